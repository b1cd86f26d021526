"""`wemsettle close-month`."""

import asyncio
import sys
from typing import Annotated

import typer

from worker.analysis.months import request_for
from worker.api.live import WAIT_SECONDS
from worker.cli import options
from worker.cli.strict import exit_if_strict
from worker.engine.inputs import MONTH_CLOSES
from worker.files.output.statement_table import coverage, gap_lines, remarks, statement_table
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.host.wall_clock import now_us
from worker.model.calendar import INTERVAL_US, format_interval, intervals_of, parse_month
from worker.model.caveats import caveat_lines
from worker.model.errors import CannotRunError
from worker.model.events.core import MonthClose
from worker.model.fields import DEFAULT_MARKET
from worker.model.results import Result
from worker.model.text import minute
from worker.state.partition_state import state_of

_FINAL_SECONDS = 3


def close_month(
    month: Annotated[str, typer.Argument(help="A Trading Month, such as 2019-09.")],
    market: options.Market = DEFAULT_MARKET,
    yes: Annotated[bool, typer.Option("--yes", help="Close it even if data is missing.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show what is missing. Exits 1 if anything is.")
    ] = False,
    wait_seconds: options.WaitSeconds = WAIT_SECONDS,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    config: options.Config = None,
    security: Security = PLAINTEXT,
    force: Annotated[
        bool, typer.Option("--force", help="Close it even if it has not ended.")
    ] = False,
    strict: Annotated[
        bool, typer.Option(help="If there is a caveat, exit 1 and leave it open.")
    ] = False,
) -> None:
    """Show what a month still lacks, then make its results final.

    It needs a running worker, which answers from the input that it has read so far. If anything is
    missing it asks before closing, and with no terminal it stops unless you give --yes. A month
    that has not ended needs --force, because its final results would be revised every day.
    """
    from worker.stream.statements import statement_after

    request = request_for(market, month)
    end = intervals_of(parse_month(month)).stop
    if now_us() < end * INTERVAL_US and not (force or dry_run):
        raise CannotRunError(
            f"{month} does not end until {minute(format_interval(end))} AWST, so its finals would "
            "be revised every day. Wait until then, or give --force."
        )

    cluster = Cluster(broker, topic_prefix, security=security)
    current = asyncio.run(statement_after(cluster, request, wait_seconds))
    incomplete = bool(current["gaps"] or current["flags"] or None in current["totals"].values())
    verdict = "Nothing is missing, but:" if "caveats" in current else "Nothing is missing."
    verdict = "Still missing:" if incomplete else verdict
    print(f"{market} {month}: {verdict}")
    for line in (*gap_lines(current), *coverage(current), *remarks(current)):
        print(f"  {line}")
    for line in caveat_lines(caveats := current.get("caveats", ()), in_full=True):
        print(f"  {line}")
    sys.stdout.flush()
    exit_if_strict(strict, caveats)
    if dry_run:
        raise typer.Exit(1 if incomplete else 0)
    if current["status"] == "final":
        print(f"It is already closed. Its statement is at revision {current['revision']}.")
        return
    if incomplete and not yes and not _is_confirmed():
        raise CannotRunError(f"{month} is not closed. Send what is missing, or give --yes.")
    print(f"\n{statement_table(asyncio.run(_close(cluster, market, month, wait_seconds)))}")


async def _close(cluster: Cluster, market: str, month: str, wait_seconds: int) -> Result:
    """A month that was reopened may need the version of that withdrawal."""
    from worker.stream.snapshot import read_snapshot
    from worker.stream.statements import NotClosedError, statement_after

    try:
        closing = MonthClose(market=market, month=month)
        return await statement_after(cluster, closing, wait_seconds, _FINAL_SECONDS)
    except NotClosedError:
        state = state_of((await read_snapshot(cluster, market)).pages, market)
        version = state[MONTH_CLOSES].view(parse_month(month)).version_to_stand(closing)
    closing = MonthClose(market=market, month=month, version=version)
    return await statement_after(cluster, closing, wait_seconds)


def _is_confirmed() -> bool:
    question = "Later data will still revise it. Close it?"
    return sys.stdin.isatty() and typer.confirm(question)
