"""The latest results are what a market's inputs come to, with no thought of how they came.

A question about files needs nothing else. So the files are loaded with no publisher, and then each
day is worked out once. There is no ledger, and every result is revision 1.
"""

from collections import deque
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import replace
from functools import cache

from worker.charges import CHARGES
from worker.engine.ledger import last_statement
from worker.engine.reach import days_to_work_out, narrow, with_results
from worker.engine.result_types import DECLARED
from worker.engine.statements.adding_up import involves_money
from worker.engine.statements.body import statement_body
from worker.engine.statements.statement import STATEMENT_TYPES, statement_of
from worker.figures.result_columns import Results
from worker.model.calendar import days_of, month_of_day
from worker.model.period import Period
from worker.model.results import Result, encode_result, heading
from worker.rules.weeks import weeks_with
from worker.state.market_state import MarketState
from worker.state.touched import Touched

# What a question wants worked out, given a market and all that its files have touched. It must
# begin with `interval_results` or `catch_up`, which bring every running sum up to date.
Wanted = Callable[[MarketState, Touched], Iterable[Results]]


def every_result(
    state: MarketState, touched: Touched, result_type: str | None = None
) -> Iterator[Results]:
    """With a `result_type`, those of other types may be left out."""
    yield from interval_results(state, touched, result_type=result_type)
    if result_type is None or (result_type in DECLARED and DECLARED[result_type].per == "month"):
        yield from month_results(state, touched)
    if result_type in (None, STATEMENT_TYPES["week"]):
        days = (day for month in state.settled_months() for day in days_of(month))
        yield from weekly_statements(state, touched, [*days, *touched.requested_days])


def results_of(
    periods: Collection[Period], state: MarketState, touched: Touched
) -> Iterator[Results]:
    """The results of those periods. A month stands for its own, and not for its intervals'."""
    yield from interval_results(state, touched, [e for e in periods if e.interval is not None])
    if months := {each.month for each in periods if each.per == "month"}:
        yield from month_results(state, touched, months)


def interval_results(
    state: MarketState,
    touched: Touched,
    periods: Collection[Period] | None = None,
    result_type: str | None = None,
) -> Iterator[Results]:
    """The results of the intervals that overlap those periods, or else of all that are touched."""
    narrow(state, touched)
    for charge in CHARGES:
        cadence, due = charge.cadence, touched.intervals[charge.cadence]
        is_wanted = result_type in (None, *(kind.name for kind in charge.results))
        if (own := periods if is_wanted else ()) is not None:
            due = with_results(state, (at for e in own for at in e.numbers(cadence)), cadence)
        for day in filter(None, days_to_work_out(state, charge, touched, due, set())):
            status = state.status(month_of_day(day.day))
            for each in charge.work_out(day):
                revisions = [1] * len(each.numbers)
                yield replace(each, market=state.market, status=status, revisions=revisions)


def catch_up(state: MarketState, touched: Touched) -> None:
    """Bring every running sum up to date, and work out no result."""
    deque(interval_results(state, touched, ()), maxlen=0)


def month_results(
    state: MarketState, touched: Touched, months: Collection[int] | None = None
) -> Iterator[Result]:
    """The statements and other results of those months, or else of all."""

    @cache
    def statement(month: int) -> Result | None:
        return _statement(state, Period(month), month in touched.requested_months)

    for month in sorted({*state.settled_months(), *touched.requested_months}):
        if (months is None or month in months) and (found := statement(month)):
            yield found
    for kind in (kind for charge in CHARGES for kind in charge.results):
        for month, fields in kind.of_months(state, statement) if kind.of_months else ():
            if months is None or month in months:
                yield (
                    heading(kind.name, state.market, Period(month), state.status(month), 1) | fields
                )


def weekly_statements(
    state: MarketState, touched: Touched, days: Iterable[int]
) -> Iterator[Result]:
    """The statements of the weeks that hold any of the Trading Days."""
    for week in weeks_with(state.rules, days):
        if found := _statement(state, week, not touched.requested_days.isdisjoint(week.days)):
            yield found


def _statement(state: MarketState, period: Period, is_requested: bool) -> Result | None:
    if not (is_requested or involves_money(state, period)):
        return None
    statement = statement_of(state.market, period, statement_body(state, period))
    # `view` shows it as the last statement, as a worker's page shows the one published.
    last_statement(state, period, to_edit=True).published = encode_result(statement)
    state.trim()
    return statement
