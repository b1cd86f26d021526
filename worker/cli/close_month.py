"""`wemsettle close-month`."""

import asyncio
import sys
from typing import Annotated

import typer

from worker.cli import options
from worker.cli.months import request_for
from worker.files.statement_table import coverage, shortcomings, statement_table
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.model.errors import CannotRunError
from worker.model.events import MonthClose
from worker.model.fields import DEFAULT_MARKET


def close_month(
    month: Annotated[str, typer.Argument(help="A Trading Month, such as 2019-09.")],
    market: options.Market = DEFAULT_MARKET,
    yes: Annotated[bool, typer.Option("--yes", help="Close it even if data is missing.")] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Only show what is missing. Exits 1 if anything is.")
    ] = False,
    wait_seconds: options.WaitSeconds = options.WAIT_SECONDS,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    config: options.Config = None,
    security: Security = PLAINTEXT,
) -> None:
    """Show what a month still lacks, then make its results final. It cannot be reopened."""
    from worker.stream.statements import statement_after

    cluster = Cluster(broker, topic_prefix, security=security)
    current = asyncio.run(statement_after(cluster, request_for(market, month), wait_seconds))
    incomplete = bool(current["gaps"] or current["flags"])
    verdict = "Still missing:" if incomplete else "Nothing is missing."
    print(f"{market} {month}: {coverage(current)}. {verdict}")
    for line in shortcomings(current, gaps_shown=None):
        print(f"  {line}")
    sys.stdout.flush()
    if dry_run:
        raise typer.Exit(1 if incomplete else 0)
    if current["status"] == "final":
        print(f"It is already closed. Its statement is at revision {current['revision']}.")
        return
    if incomplete and not yes and not _is_confirmed():
        raise CannotRunError(f"{month} is not closed. Send what is missing, or give --yes.")
    closing = MonthClose(market=market, month=month)
    print(f"\n{statement_table(asyncio.run(statement_after(cluster, closing, wait_seconds)))}")


def _is_confirmed() -> bool:
    question = "A month cannot be reopened, but later data still revises it. Close it?"
    return sys.stdin.isatty() and typer.confirm(question)
