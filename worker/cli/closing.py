"""Closing a month or a week shows what it still lacks, and then makes its statement final."""

import asyncio
import sys
from functools import partial
from typing import Annotated, NamedTuple

import typer
from msgspec.structs import replace

from worker.cli.strict import exit_if_strict
from worker.engine.inputs import MONTH_CLOSES
from worker.files.output.statement_table import coverage, gap_lines, remarks, statement_table
from worker.host.settings import Cluster
from worker.host.wall_clock import now_us
from worker.model.calendar import (
    INTERVAL_US,
    INTERVALS_PER_DAY,
    format_interval,
    intervals_of,
    parse_day,
    parse_month,
)
from worker.model.caveats import caveat_lines
from worker.model.errors import CannotRunError
from worker.model.events.core import MonthClose, StatementRequest, WeekClose
from worker.model.results import Result, period_of
from worker.model.text import minute
from worker.state.partition_state import state_of

Yes = Annotated[bool, typer.Option("--yes", help="Close it even if data is missing.")]
DryRun = Annotated[
    bool, typer.Option("--dry-run", help="Only show what is missing. Exits 1 if anything is.")
]
Force = Annotated[bool, typer.Option("--force", help="Close it even if it has not ended.")]
Strict = Annotated[bool, typer.Option(help="If there is a caveat, exit 1 and leave it open.")]

_FINAL_SECONDS = 3


class Closing(NamedTuple):
    """One run of `close-month` or `close-week`. Each later field is the option of that name."""

    cluster: Cluster
    request: StatementRequest
    yes: bool
    dry_run: bool
    force: bool
    strict: bool
    wait_seconds: int

    def run(self) -> None:
        from worker.stream.statements import statement_after

        request = self.request
        if not request.week:  # only the worker knows which day ends a week
            self._require_ended(request.month, intervals_of(parse_month(request.month)).stop)
        current = asyncio.run(statement_after(self.cluster, request, self.wait_seconds))
        period = f"the week of {current['week']}" if request.week else request.month
        if request.week:
            start = parse_day(current["week"]) * INTERVALS_PER_DAY
            self._require_ended(period, start + current["intervals_in_week"])

        is_incomplete = _show_what_it_lacks(current)
        exit_if_strict(self.strict, current.get("caveats", ()))
        if self.dry_run:
            raise typer.Exit(1 if is_incomplete else 0)
        if current["status"] == "final":
            print(f"It is already closed. Its statement is at revision {current['revision']}.")
            return
        if is_incomplete and not self.yes and not _is_confirmed():
            raise CannotRunError(f"{period} is not closed. Send what is missing, or give --yes.")
        print(f"\n{statement_table(asyncio.run(self._close(period_of(current))))}")

    def _require_ended(self, period: str, stop_interval: int) -> None:
        if now_us() < stop_interval * INTERVAL_US and not (self.force or self.dry_run):
            raise CannotRunError(
                f"{period} does not end until {minute(format_interval(stop_interval))} AWST, so "
                "its finals would be revised every day. Wait until then, or give --force."
            )

    async def _close(self, period: str) -> Result:
        """A period that was reopened may need the version of that withdrawal."""
        from worker.stream.snapshot import read_snapshot
        from worker.stream.statements import NotClosedError, statement_after

        market = self.request.market
        closing: WeekClose | MonthClose = MonthClose(market=market, month=period)
        if self.request.week:
            closing = WeekClose(market=market, week=period)
        ask = partial(statement_after, self.cluster, self.request, self.wait_seconds)
        try:
            return await ask(closing, _FINAL_SECONDS)
        except NotClosedError:
            state = state_of((await read_snapshot(self.cluster, market)).pages, market)
            page = state[MONTH_CLOSES].view(parse_month(period[: len("2026-10")]))
        return await ask(replace(closing, version=page.version_to_stand(closing)))


def _show_what_it_lacks(current: Result) -> bool:
    """Says whether anything is missing."""
    is_incomplete = bool(current["gaps"] or current["flags"] or None in current["totals"].values())
    verdict = "Nothing is missing, but:" if "caveats" in current else "Nothing is missing."
    verdict = "Still missing:" if is_incomplete else verdict
    print(f"{current['market']} {period_of(current)}: {verdict}")
    for line in (*gap_lines(current), *coverage(current), *remarks(current)):
        print(f"  {line}")
    for line in caveat_lines(current.get("caveats", ()), in_full=True):
        print(f"  {line}")
    sys.stdout.flush()
    return is_incomplete


def _is_confirmed() -> bool:
    question = "Later data will still revise it. Close it?"
    return sys.stdin.isatty() and typer.confirm(question)
