"""The refunds and rebates that drawn trips would add to a fill.

Settling each draw would take far too long, so the formulas are applied to a fill's figures.
What cannot be priced counts as 0 here, and `trip_nulls` says whose dollars that makes null.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from worker.analysis.ahead.trips import NO_TRIPS, TripRecord, Trips
from worker.analysis.figures import COLUMNS, Dollars
from worker.charges.refunds import windows
from worker.charges.refunds.assessment import Assessment, annual_caps
from worker.charges.refunds.pages import CREDITS
from worker.model.calendar import intervals_in
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.arrays import Floats
from worker.rules.capacity.obligation import within_obligation
from worker.rules.capacity.rebate import REBATE
from worker.rules.capacity.refund_cap import cap_refunds
from worker.state.market_state import MarketState


class TripDraws(NamedTuple):
    keys: list[tuple[str, str, str]]  # as in Dollars
    dollars: Floats  # a row for each draw, and a column for each key

    def mean(self) -> Dollars:
        return dict(zip(self.keys, self.dollars.mean(axis=0).tolist(), strict=True))


NO_DRAWS = TripDraws([], np.zeros((1, 0)))


def draw_trips(
    state: MarketState,
    days: Sequence[Assessment],
    record: TripRecord,
    rng: np.random.Generator,
    count: int,
) -> TripDraws:
    """`days` are a month's filled ones, in order."""
    costs, intervals = _Costs(state, days, record), intervals_in(days[-1].day).stop
    draws = [costs.of(record.draw(rng, intervals - record.next_interval)) for _ in range(count)]
    return TripDraws(costs.keys, np.array(draws) - costs.of(NO_TRIPS))


class _Costs:
    """In its arrays, a row is an interval and a column is a holder. Power is in milliwatts."""

    def __init__(self, state: MarketState, days: Sequence[Assessment], record: TripRecord) -> None:
        def joined(of: Any) -> Any:
            return np.concatenate([of(each) for each in days])

        self._first_day = first = days[0]  # whose rules serve for all
        self._ahead = joined(lambda e: intervals_in(e.day)) - record.next_interval
        self._column_of = np.searchsorted(first.holders, record.holders)
        counts = joined(lambda e: e.listed & e.settled[:, None])
        self._credits = joined(lambda e: e.holdings.credits_milliwatts) * counts
        self._left = self._credits - joined(lambda e: e.outages.total_milliwatts) * counts
        self._formula = first.refund_terms[0]
        self._forced = joined(lambda e: e.chargeable_milliwatts[0]) * counts
        self._other = joined(lambda e: e.chargeable_milliwatts[1]) * counts
        self._obligation = joined(lambda e: e.obligation_milliwatts)
        self._paying = np.flatnonzero((self._forced + self._other).any(axis=0))
        self._has_rate = ~np.isnan(joined(lambda e: e.facility_figures["refund_rate"]))
        self._price = joined(lambda e: e.holdings.monthly_price)
        self._window = joined(lambda e: e.window_credits_milliwatts).clip(1)
        self._scheduled = joined(lambda e: e.operation.scheduled)
        self._spare_mw = joined(lambda e: e.total_spare_mw)
        self._dispatchable = joined(lambda e: e.facility_figures["dispatchable"])
        is_eligible = joined(lambda e: e.facility_figures["eligible"]) & counts
        available_mw = joined(lambda e: e.facility_figures["available_mw"])
        self._eligible = available_mw * MILLIWATTS_PER_MW * is_eligible
        self._total_eligible = self._eligible.sum(axis=1)
        self._incurred = windows.account_of(state, first.day).opening["year_refunds"]
        # A cap is not in dollars unless the whole year has a price.
        schedule, year = state[CREDITS].view().schedule, windows.year_of(state, first.day)
        self._caps = np.where(schedule.are_unpriced_in(year), np.inf, annual_caps(state, first.day))
        self._eras = list(_eras([owners for each in days for owners in each.operation.owners]))
        self.keys = [
            (COLUMNS[figure].name, owner, facility)
            for _, owners in self._eras
            for figure in ("refund", "rebate")
            for owner, facility in zip(owners, first.holders, strict=True)
        ]

    def of(self, trips: Trips) -> Floats:
        """Dollars for each of the `keys`, with those trips."""
        tripped = self._column_of[trips.holder]
        columns = np.union1d(self._paying, tripped)  # all that can have a refund
        shares = np.zeros((len(self._ahead), len(columns)))
        rows = self._ahead.searchsorted([trips.start, trips.start + trips.length]).tolist()
        for at, start, stop, share in zip(
            columns.searchsorted(tripped), *rows, trips.share, strict=True
        ):
            shares[start:stop, at] += share
        out = np.minimum(shares * self._credits[:, columns], self._left[:, columns])
        refunds, gone = self._refunds(columns, out), np.minimum(out, self._eligible[:, columns])
        per_milliwatt = REBATE(
            available_milliwatts=1,
            eligible=1,
            total_milliwatts=(self._total_eligible - gone.sum(axis=1)).round(),
            total_refund=refunds.sum(axis=1),
        )
        dollars = np.zeros((len(self._eras), 2, self._credits.shape[1]))
        for (refund, rebate), (era, _) in zip(dollars, self._eras, strict=True):
            refund[columns] = refunds[era].sum(axis=0)
            rebate += np.einsum("t,tf->f", per_milliwatt[era], self._eligible[era])
            rebate[columns] -= np.einsum("t,tf->f", per_milliwatt[era], gone[era])
        return dollars.ravel()

    def _refunds(self, columns: Any, out: Floats) -> Floats:
        """A trip takes away its own Spare, and that of whoever makes up its output."""
        lost_mw = (out * self._scheduled[:, columns]).sum(axis=1) / MILLIWATTS_PER_MW
        fall = out.cumsum(axis=0) / self._window[:, columns]
        floor = self._first_day.floor(self._dispatchable[:, columns] - fall)
        spare_mw = (self._spare_mw - lost_mw).clip(0)
        *_, rate = self._first_day.rates(spare_mw, floor, self._price[:, columns])
        forced, other = within_obligation(
            self._forced[:, columns] + out, self._other[:, columns], self._obligation[:, columns]
        )
        rate = rate * self._has_rate[:, columns]
        uncapped = self._formula(refund_rate=rate, forced_milliwatts=forced, other_milliwatts=other)
        return cap_refunds(uncapped, self._incurred[columns], self._caps[columns]).refund


def _eras(owners: list[list[str]]) -> Iterator[tuple[slice, list[str]]]:
    """The rows in which the holders have the same owners."""
    start = 0
    for names, alike in groupby(owners):
        yield slice(start, start := start + len(list(alike))), names
