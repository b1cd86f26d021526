"""Fills unknown intervals from recent days, in a draft, and settles them as any others are."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from worker.analysis.ahead.history import MOST_STRETCHES, History, last_settled
from worker.analysis.ahead.inputs import repeat_inputs, repeat_last_month
from worker.analysis.ahead.limits import Limits
from worker.analysis.ahead.nulls import Nulls, statement_with_nulls
from worker.analysis.ahead.outputs import RecentOutputs, fill_outputs
from worker.analysis.ahead.trip_costs import NO_DRAWS, TripDraws, draw_trips
from worker.analysis.ahead.trip_nulls import lacking_obligations, trip_nulls
from worker.analysis.ahead.trips import RECORD_DAYS, TripRecord, trip_record
from worker.analysis.figures import Dollars, added, dollars_in, grids_in, statement_days
from worker.analysis.overview import month_notes
from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.pages import OPEN_RECORDS
from worker.charges.refunds.supposing import reassess
from worker.charges.refunds.sweep import take_outdated_days
from worker.engine.statements.layout import FULL_LAYOUT
from worker.figures.billing import UNDISPATCHED, UNSETTLED
from worker.figures.days import ClosedDay, intervals_at, runs_of
from worker.model.calendar import (
    DISPATCHES_PER_INTERVAL,
    FIVE_MINUTES,
    HALF_HOUR,
    INTERVALS_PER_DAY,
    Cadence,
    day_of,
    days_of,
    format_month,
    intervals_in,
    month_of_day,
)
from worker.model.period import Period
from worker.model.projection import DEFAULT_SEED
from worker.model.text import some_of
from worker.rules.arrays import Flags
from worker.state.market_state import MarketState
from worker.state.touched import Touched

MAX_DAYS_AHEAD = 366
_MOST_DAYS_SETTLED = 500  # over all stretches, so that a far horizon has fewer of them
_TRIP_DRAWS, _LEAST_TRIP_DRAWS = 400, 25  # over all fills, and for one
_OF_NET_COST = {each.figure for each in FULL_LAYOUT.net_columns}

Slots = dict[int, Flags]  # by Trading Day


class Recent:
    """The real market's recent days, for every draft that is filled from them."""

    def __init__(self, state: MarketState, last_month: int) -> None:
        self.state, self.history = state, History(state, last_month)

    @cached_property
    def outputs(self) -> RecentOutputs:
        return RecentOutputs(self.state, self.history.days, UNDISPATCHED.kind in self.history.needs)

    @cached_property
    def trips(self) -> TripRecord | None:
        return trip_record(self.state)

    @property
    def trip_count(self) -> int:
        return len(self.trips.trips.holder) if self.trips else 0

    def to_fill(self, first: int, last_month: int) -> Slots:
        """From that interval on. A closed month has all that it will get."""
        wanted: Slots = {}
        for day in range(first // INTERVALS_PER_DAY, days_of(last_month).stop):
            if not self.state.is_final(month_of_day(day)):
                slots = self.history.lacking(day) & (np.array(intervals_in(day)) >= first)
                wanted |= {day: slots} if slots.any() else {}
        return wanted


class Fill(NamedTuple):
    """A month as it would be if one stretch of recent days were repeated to its end."""

    dollars: Dollars  # with only the outages that are known
    trips: TripDraws

    def expected(self) -> Dollars:
        return added([self.dollars, self.trips.mean()])


class Filling:
    """`state` holds the latest fill. An interval with no applicable facility is left as it is."""

    def __init__(self, recent: Recent, known: MarketState, wanted: Slots) -> None:
        self._recent, closed = recent, known.draft()
        self.slots = {
            day: own for day in wanted if (own := _with_fleet(known, day, wanted[day])).any()
        }
        months = sorted(set(map(month_of_day, self.slots)))
        self._repeated = [month for month in months if repeat_last_month(closed, month)]
        self._outdated_days = take_outdated_days(closed, self._close(closed))
        self._limits = {day: Limits(closed, day) for day in self.slots}
        self._earlier: dict[tuple[int, Cadence], Dollars] = {}  # of days before any is filled
        self._next_day, self._has_refunds_ahead = day_of(last_settled(recent.state) + 1), False
        self._nulls: dict[int, Nulls] = defaultdict(Nulls)  # by month, of any fill
        self._of_trips: dict[int, Nulls] = defaultdict(Nulls)  # by month, with drawn trips
        self._trips_tried: set[tuple[int, frozenset[str]]] = set()
        self._has_unknowns: set[int] = set()  # months in which some fill has had a NaN
        self.state = closed.draft()

    def intervals_in(self, month: int) -> int:
        """How many it fills."""
        return sum(int(own.sum()) for day, own in self.slots.items() if day in days_of(month))

    def fills(self, months: Sequence[int], seed: int = DEFAULT_SEED) -> dict[int, list[Fill]]:
        """By month. The stretches and the trips are the same, whatever is `known`."""
        days, found = sorted(self.slots), {month: list[Fill]() for month in months}
        most = min(MOST_STRETCHES, max(1, _MOST_DAYS_SETTLED // len(days)))
        stretches, rng = (
            list(self._recent.history.stretches(days, most)),
            np.random.default_rng(seed),
        )
        count = max(_LEAST_TRIP_DRAWS, _TRIP_DRAWS // (len(stretches) * len(months)))
        record, wanted = self._recent.trips, {day for day in days if month_of_day(day) in months}
        for sources in stretches:
            for day, source in zip(days, sources, strict=True):
                self._fill(day, source)
            refunds = reassess(self.state, self._outdated_days | set(days), wanted)
            self._outdated_days = set()
            for month, fills in found.items():
                dollars = added(
                    self._dollars(e, refunds) for e in statement_days(self.state, Period(month))
                )
                own, trips = [refunds[day] for day in days_of(month) if day in refunds], NO_DRAWS
                self._has_refunds_ahead |= (is_ahead := bool(own) and own[-1].day >= self._next_day)
                if record and is_ahead:
                    trips = draw_trips(self.state, own, record, rng, count)
                    self._try_trips(month, own, record)
                # A statement costs as much as the fill, and `statement` will see the last one's.
                if month in self._has_unknowns and sources is not stretches[-1]:
                    self._nulls[month] |= statement_with_nulls(self.state, month, is_whole=True)[1]
                fills.append(Fill(dollars, trips))
        return found

    def statement(self, month: int) -> tuple[dict[str, Any], Nulls, list[str]]:
        """The latest fill's statement, with what is null in any fill, and notes for a reader."""
        (body, nulls), notes = statement_with_nulls(self.state, month, is_whole=True), []
        nulls |= self._nulls[month]
        with_trips = nulls | self._of_trips[month]
        if (with_trips.participants, with_trips.facilities) != (
            nulls.participants,
            nulls.facilities,
        ):
            nulls = with_trips
            notes.append("Some figures are not known since a new Forced Outage cannot be priced.")
        if month in self._repeated:
            notes.append(
                f"{format_month(month)} has no contracts or Load Following shares, so it takes "
                "those of the month before."
            )
        return body, nulls, notes + statement_notes(body, month)

    def notes(self) -> list[str]:
        """Once it has been filled."""
        notes, period = [], f"the last {RECORD_DAYS} days"
        if self._has_refunds_ahead and self._recent.trips:
            count = self._recent.trip_count
            notes.append(f"It allows for new Forced Outages, drawn from the {count:,} in {period}.")
        elif self._has_refunds_ahead:
            notes.append(f"No Forced Outage is known in {period}, so it allows for no new one.")
        if ids := sorted(self.state[OPEN_RECORDS].view().ids):
            notes.append(
                f"{len(ids):,} outage record(s) have no end, and are taken to go on throughout."
            )
        if names := self._recent.outputs.always_out:
            notes.append(f"Out on every recent day, so output stays as it was: {some_of(names)}.")
        return notes

    def _close(self, state: MarketState) -> Touched:
        """Mark the intervals to fill as settled."""
        touched, needs = Touched(), self._recent.history.needs
        for day, slots in self.slots.items():
            if UNSETTLED.kind in needs:
                state.settle(
                    intervals := intervals_at(day, np.flatnonzero(slots).tolist()), HALF_HOUR
                )
                touched.add(intervals)
            if UNDISPATCHED.kind in needs:
                fine = np.flatnonzero(np.repeat(slots, DISPATCHES_PER_INTERVAL)).tolist()
                state.settle(intervals_at(day, fine, FIVE_MINUTES), FIVE_MINUTES)
        return touched

    def _fill(self, day: int, source: int) -> None:
        state, recent, slots = self.state, self._recent, self.slots[day]
        state.revert_day(day)
        rows = recent.history.rows_for(source)
        for row in np.unique(rows[slots]).tolist():
            repeat_inputs(recent.state, recent.history.days[row], state, day, slots & (rows == row))
        fill_outputs(state, day, self._limits[day], slots, recent.outputs, rows)
        state.trim()

    def _try_trips(self, month: int, days: Sequence[Assessment], record: TripRecord) -> None:
        """What else a trip needs is the same in every fill, so most fills need no trial."""
        if (key := (month, lacking_obligations(days))) not in self._trips_tried:
            self._trips_tried.add(key)
            self._of_trips[month] |= trip_nulls(self.state, days, record)

    def _dollars(self, day: ClosedDay, refunds: Mapping[int, Assessment]) -> Dollars:
        """A fill moves earlier days only through their monthly means, and so their shares."""
        if day.day in refunds:
            day.cache[Assessment] = refunds[day.day]
        if (key := (day.day, day.cadence)) in self._earlier:
            return self._earlier[key] | dollars_in(grids_in([day], shares_only=True))
        grids = list(grids_in([day]))
        if any(np.isnan(each.values).any() for each in grids if each.figure in _OF_NET_COST):
            self._has_unknowns.add(month_of_day(day.day))
        if day.day >= min(self.slots):
            return dollars_in(grids)
        return self._earlier.setdefault(key, dollars_in(grids))


def statement_notes(statement: Mapping[str, Any], month: int) -> list[str]:
    """What its net cost counts, and how much of the month that is."""
    notes, whole = month_notes(statement), statement["intervals_in_month"]
    by_five_minutes = statement.get("dispatch_intervals_settled", 0) // DISPATCHES_PER_INTERVAL
    if (settled := max(statement["intervals_settled"], by_five_minutes)) < whole:
        notes.append(f"{format_month(month)} counts {settled:,} of its {whole:,} half hours.")
    return notes


def _with_fleet(state: MarketState, day: int, slots: Flags) -> Flags:
    has_fleet = np.zeros(INTERVALS_PER_DAY, dtype=bool)
    for run in runs_of(state, intervals_in(day)):
        has_fleet[run.slots] = bool(run.roster.facilities)
    return slots & has_fleet
