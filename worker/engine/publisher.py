"""The publisher turns what a record has touched into numbered results. It knows no formula.

For each charge in turn, it has the touched days worked out, and compares each result's digest with
the ledger. One that is new or different gets the next revision. One that is in the ledger, and that
the charge no longer gives, is withdrawn. Statements come last.

An interval that has just closed is always published at once. Revisions of more days than
`restatement_days` wait in a backlog, which `Restate` records work off, so that a large correction
takes turns with new input in the same way on every replay.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from typing import Any

import orjson

from worker.charges import CHARGES
from worker.engine.ledger import (
    ASSUMPTIONS,
    LEDGERS,
    PUBLISHING,
    SUPERSEDED,
    floor_of,
    issued_weeks,
    last_issued,
    last_statement,
    ledger_day,
)
from worker.engine.reach import days_to_work_out, narrow, with_results
from worker.engine.statements.adding_up import involves_money
from worker.engine.statements.body import statement_body
from worker.engine.statements.statement import STATEMENT_TYPES, last_known, statement_of
from worker.figures.charge import Charge, ResultType
from worker.figures.days import ClosedDay
from worker.figures.largest_readings import still_hold
from worker.figures.result_columns import ResultColumns, Results, digest
from worker.model.calendar import (
    CADENCES,
    FIVE_MINUTES,
    INTERVALS_PER_DAY,
    day_of,
    days_of,
    month_of,
    month_of_day,
)
from worker.model.period import Period
from worker.model.result_fields import withdrawn_figures
from worker.model.results import Result, encode_result, heading
from worker.rules.weeks import weeks_with
from worker.state.market_state import MarketState, by_day
from worker.state.touched import Touched

# None is a pause: long work offers one now and then, so that its caller can do other things.
Steps = Iterator[Results | None]

# A month can take as long as several days of other results. Two allow for a month's turn.
_MONTHS_AT_ONCE = 2


class Publisher:
    """One market's publisher. With no `restatement_days`, nothing goes to the backlog."""

    def __init__(self, state: MarketState, restatement_days: int | None) -> None:
        self._state = state
        self._days_at_once = restatement_days
        self._months_at_once = None if restatement_days is None else _MONTHS_AT_ONCE

    @property
    def backlog(self) -> int:
        """How many intervals and statements wait their turn."""
        page = self._state[PUBLISHING].view()
        counts = {
            (charge.cadence, day): count
            for charge in CHARGES
            for day, count in page.days.get(charge.name, {}).items()
        }
        return sum(counts.values()) + len(page.months)

    def publish(self, touched: Touched, is_record_end: bool = True) -> Steps:
        """Publish what has been touched, and empty `touched`.

        Before the end of a record, the estimates of earlier months wait for it.
        """
        narrow(self._state, touched)
        self._touch_what_assumed_too_little(touched)
        for charge in CHARGES:
            yield from self._publish_charge(charge, touched)
        has_changes = bool(touched.months) or touched.first is not None
        yield from self._publish_statements(touched, is_record_end)
        if has_changes:
            yield from self.publish_months()
        touched.clear_intervals()

    def restate(self) -> Steps:
        """Publish the earliest part of the backlog."""
        state = self._state
        waiting = {day for days in state[PUBLISHING].view().days.values() for day in days}
        for day in sorted(waiting)[: self._days_at_once]:
            for charge in CHARGES:
                if state[PUBLISHING].edit().days.get(charge.name, {}).pop(day, None):
                    asked = sorted(with_results(state, charge.cadence.in_day(day), charge.cadence))
                    yield from self._publish_day(
                        charge, ClosedDay(state, day, asked, charge.cadence)
                    )
            state.trim()
            yield None
        page = state[PUBLISHING].edit()
        if months := sorted(page.months)[: self._months_at_once]:
            page.months.difference_update(months)
            yield from self.publish_statements(months)
            yield from self.publish_months()

    def publish_statements(self, months: Iterable[int], requested: Collection[int] = ()) -> Steps:
        """Publish each month's statement and its weeks', if they have changed.

        A month that is `requested` gets its last statement again if not.
        """
        state, weeks = self._state, set[Period]()
        for month in sorted(months):
            yield self._statement(Period(month), month in requested)
            state.trim()
            weeks.update(weeks_with(state.rules, days_of(month)), issued_weeks(state, month))
        yield from self._publish_weeks(weeks)

    def _publish_weeks(self, weeks: Iterable[Period], are_requested: bool = False) -> Steps:
        for week in sorted(weeks, key=lambda each: each.number):
            yield self._statement(week, are_requested)
            self._state.trim()

    def publish_months(self, even_if_off: bool = False) -> Steps:
        """Publish the charges' results of whole months, which may rest on the statements."""
        state = self._state
        for kind in (kind for charge in CHARGES for kind in charge.results):
            if not kind.of_months:
                continue
            by_month = dict(kind.of_months(state, lambda at: self._last_statement(Period(at))))
            for month in sorted(by_month.keys() | state.contents.view().months):
                if month in by_month:
                    state.contents.edit().months.add(month)
                    yield self._month_result(kind, month, by_month[month])
                elif (even_if_off or kind.is_on(state.rules, days_of(month).start)) and last_issued(
                    state, kind.name, Period(month)
                ):
                    yield self._month_result(kind, month, withdrawn_figures(kind.shape))

    # Intervals

    def _publish_charge(self, charge: Charge, touched: Touched) -> Steps:
        state, changed = self._state, touched.intervals[charge.cadence]
        closed = touched.closed[charge.cadence] & changed
        due, further = closed | self._admit(charge, changed - closed), set[int]()
        for count, day in enumerate(days_to_work_out(state, charge, touched, due, further)):
            if count:
                yield None
            if day:
                yield from self._publish_day(charge, day)
        for number, asked in by_day(self._admit(charge, further), charge.cadence):
            yield None
            yield from self._publish_day(charge, ClosedDay(state, number, asked, charge.cadence))
            state.trim()

    def _admit(self, charge: Charge, revised: set[int]) -> set[int]:
        """Give the intervals back to be published now, or put them in the backlog if too many."""
        days = dict(by_day(revised, charge.cadence))
        if self._days_at_once is None or len(days) <= self._days_at_once:
            return revised
        waiting = self._state[PUBLISHING].edit().days.setdefault(charge.name, {})
        for day, own in days.items():
            waiting[day] = max(len(own), waiting.get(day, 0))
        return set()

    def _publish_day(self, charge: Charge, day: ClosedDay) -> Steps:
        """The day's results that are new, changed or gone."""
        state, given = self._state, defaultdict[str, set[int]](set)
        for columns in charge.work_out(day):
            given[columns.type].update(columns.numbers)
            yield from self._numbered(columns)
        if day.assumed:
            page = state[ASSUMPTIONS].edit(month_of_day(day.day))
            page.by_day.setdefault(day.day, set()).update(day.assumed)
        for kind in (each for each in charge.results if not each.of_months):
            issued = state[LEDGERS].view(day.day).issued.get(kind.name, {})
            gone = [at for at in day.asked if at in issued and at not in given[kind.name]]
            if gone and not kind.is_on(state.rules, day.day):
                gone = [at for at in gone if issued[at] == SUPERSEDED]
            if gone:
                nothing = [withdrawn_figures(kind.shape) for _ in gone]
                yield from self._numbered(ResultColumns(kind.name, gone, nothing, day.cadence))

    def _numbered(self, columns: ResultColumns) -> Iterator[ResultColumns]:
        """The results that differ from the ledger, with their revisions."""
        state, month = self._state, month_of_day(columns.day)
        columns = replace(columns, market=state.market, status=state.status(month))
        ledger, floor = state[LEDGERS].edit(columns.day), floor_of(state, month)
        revisions = [
            ledger.revise(columns.type, number, content, floor)
            for number, content in zip(columns.numbers, columns.digests(), strict=True)
        ]
        if rows := [row for row, revision in enumerate(revisions) if revision]:
            yield replace(columns, revisions=revisions).take(rows)

    def _touch_what_assumed_too_little(self, touched: Touched) -> None:
        """Touch the days whose results rest on a largest reading that has since changed."""
        state = self._state
        for month in sorted(touched.months):
            by_day_assumed = state[ASSUMPTIONS].view(month).by_day
            assumed = set().union(*by_day_assumed.values())
            if not (outdated := {each for each in assumed if not still_hold(state, [each])}):
                continue
            for day in [day for day, own in by_day_assumed.items() if own & outdated]:
                del state[ASSUMPTIONS].edit(month).by_day[day]
                for cadence in CADENCES:
                    touched.add(with_results(state, cadence.in_day(day), cadence), cadence)

    # Months and weeks

    def _publish_statements(self, touched: Touched, is_record_end: bool) -> Steps:
        """A running period's statement waits for the end of a Trading Day. Others come at once."""
        state, page = self._state, self._state[PUBLISHING].edit()
        before, page.last_settled = page.last_settled, last_half_hour(state)
        last = page.last_settled

        def is_due(period: Period) -> bool:
            is_over = last is not None and last >= period.intervals.stop - 1
            return state.status_of(period) == "final" or (is_over and is_record_end)

        changed = {at for at in touched.months if is_due(Period(at))} | touched.urgent_months
        now = _with_ended_day(before, last, touched) | touched.requested_months
        requested = touched.requested_months
        requested_weeks = weeks_with(state.rules, touched.requested_days)
        # A month's statement brings its weeks' with it. These are of a month that is still running.
        days = (day for day in touched.days if month_of_day(day) not in changed | now)
        weeks = {*filter(is_due, weeks_with(state.rules, days))}
        weeks.update(weeks_with(state.rules, touched.urgent_days))
        touched.clear_statements(changed | now, (day for each in weeks for day in each.days))

        if self._months_at_once is None or len(changed) <= self._months_at_once:
            now |= changed
        else:
            page.months |= changed - now
        yield from self._publish_weeks(requested_weeks, are_requested=True)
        yield from self.publish_statements(now, requested)
        yield from self._publish_weeks(weeks)

    def _statement(self, period: Period, is_requested: bool) -> Result | None:
        state, result_type = self._state, STATEMENT_TYPES[period.per]
        has_had_one = last_issued(state, result_type, period)
        if not (has_had_one or is_requested or involves_money(state, period)):
            return None
        body = statement_body(state, period)
        if not (revision := self._revise(result_type, period, body)):
            return self._last_statement(period) if is_requested else None
        page = last_statement(state, period, to_edit=True)
        statement = statement_of(
            state.market, period, body, revision, page.revision, page.last_known
        )
        page.revision, page.published = revision, encode_result(statement)
        page.last_known = last_known(page.last_known, body["participants"])
        return statement

    def _last_statement(self, period: Period) -> Result | None:
        statement: Result | None = orjson.loads(
            last_statement(self._state, period).published or b"null"
        )
        return statement

    def _month_result(self, kind: ResultType, month: int, fields: dict[str, Any]) -> Result | None:
        state, status = self._state, self._state.status(month)
        if revision := self._revise(kind.name, Period(month), [status, fields]):
            return heading(kind.name, state.market, Period(month), status, revision) | fields
        return None

    def _revise(self, result_type: str, period: Period, content: object) -> int:
        ledger = self._state[LEDGERS].edit(ledger_day(period))
        floor = floor_of(self._state, period.month)
        return ledger.revise(result_type, period.number, digest(orjson.dumps(content)), floor)


def last_half_hour(state: MarketState) -> int | None:
    """The last that is settled. Five minutes stand in where half hours are over a day behind."""
    last, dispatch = state.last_settled(), state.last_settled(FIVE_MINUTES)
    if dispatch is None:
        return last
    ended = FIVE_MINUTES.interval_of(dispatch + 1) - 1
    return ended if last is None or ended - last > INTERVALS_PER_DAY else last


def _with_ended_day(before: int | None, last: int | None, touched: Touched) -> set[int]:
    """The months in which a Trading Day has ended, as the last settled half hour has moved on."""
    if last is None or (before is not None and day_of(last + 1) <= day_of(before + 1)):
        return set()
    closed = (cadence.interval_of(at) for cadence in CADENCES for at in touched.closed[cadence])
    ended = (at for at in (before, *closed) if at is not None and day_of(at) < day_of(last + 1))
    return set(map(month_of, ended))
