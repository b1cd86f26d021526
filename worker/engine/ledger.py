"""The ledger is what has been published, so that a result is revised only when it changes.

A result's key is its type, market and period. For each key the ledger has the last revision and a
digest of its content: `runway` for 08:00 on 2 September may be at revision 3. There is a page for
each Trading Day, and the results of a month and its weeks are in the page of its first day.

These pages belong to the publisher alone. No figure rests on them, and a shadow never copies them.
"""

from typing import NamedTuple

from worker.figures.days import LargestReading
from worker.model.calendar import day_of, days_of
from worker.model.period import Period
from worker.rules.weeks import week_from
from worker.state.market_state import MarketState
from worker.state.pages import Page
from worker.state.shelves import Shelving

_ISSUED_BYTES = 256  # in memory, with its key


class Issued(NamedTuple):
    revision: int
    content: bytes  # a digest of the result, less its revision


# For a key that an earlier release may have published. It differs from any content.
SUPERSEDED = Issued(0, b"")


class Ledger(Page):
    """One Trading Day's results as last published."""

    issued: dict[str, dict[int, Issued]] = {}  # by type, then by the number of the period

    def weight_bytes(self) -> int:
        return _ISSUED_BYTES * (1 + sum(map(len, self.issued.values())))

    def revise(self, result_type: str, number: int, content: bytes, floor: int) -> int:
        """Enter a result and give its revision, or give 0 if it is the same as the last."""
        issued = self.issued.setdefault(result_type, {})
        last = issued.get(number, SUPERSEDED)
        if last.content == content:
            return 0
        issued[number] = Issued(max(last.revision, floor) + 1, content)
        return issued[number].revision


class LastStatement(Page):
    """A month's or a week's last statement, from which the next one's adjustments are measured."""

    revision: int = 0
    published: bytes = b""
    # By participant and column, the last dollars that were published as a number.
    last_known: dict[str, dict[str, str]] = {}
    # While an upgrade is being listed: the earlier release's last revision, and its rows.
    superseded_revision: int = 0
    superseded_rows: list[dict[str, str]] = []

    def weight_bytes(self) -> int:
        return super().weight_bytes() + len(self.published)


class Assumptions(Page):
    """By Trading Day of one month, what its results took for facilities that were silent."""

    by_day: dict[int, set[LargestReading]] = {}


class Publishing(Page):
    """Where a market's publisher has got to."""

    # The backlog: by charge, the days to work out again, each with a count of its intervals.
    days: dict[str, dict[int, int]] = {}
    months: set[int] = set()  # and the statements
    last_settled: int | None = None  # the half hour that the last record left settled
    floors: dict[int, int] = {}  # by month, what an upgrade has put every revision above


LEDGERS = Shelving(Ledger, "ledger", "day")
STATEMENTS = Shelving(LastStatement, "statement", "month")
WEEKLY_STATEMENTS = Shelving(LastStatement, "weekly statement", "day")  # by its first
ASSUMPTIONS = Shelving(Assumptions, "assumptions", "month")
PUBLISHING = Shelving(Publishing, "publishing")
PUBLISHERS_PAGES = {
    each.name for each in (LEDGERS, STATEMENTS, WEEKLY_STATEMENTS, ASSUMPTIONS, PUBLISHING)
}


def ledger_day(period: Period) -> int:
    """The Trading Day whose page has the period's results."""
    return days_of(period.month).start if period.interval is None else day_of(period.interval)


def last_issued(state: MarketState, result_type: str, period: Period) -> Issued | None:
    return state[LEDGERS].view(ledger_day(period)).issued.get(result_type, {}).get(period.number)


def last_statement(state: MarketState, period: Period, to_edit: bool = False) -> LastStatement:
    shelf = state[WEEKLY_STATEMENTS if period.per == "week" else STATEMENTS]
    return (shelf.edit if to_edit else shelf.view)(period.number)


def issued_weeks(state: MarketState, month: int) -> list[Period]:
    """The weeks that start in a month and have had a statement, each as the rules now have it."""
    issued = state[LEDGERS].view(ledger_day(Period(month))).issued.get("weekly_statement", ())
    return [week_from(state.rules, first_day) for first_day in sorted(issued)]


def floor_of(state: MarketState, month: int) -> int:
    return state[PUBLISHING].view().floors.get(month, 0)
