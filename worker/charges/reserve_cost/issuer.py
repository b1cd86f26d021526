"""Issues `reserve_cost` results."""

from collections.abc import Container, Iterable, Iterator, Mapping, Set
from itertools import groupby
from typing import Any

import numpy as np

from worker.charges.reserve_cost.caveats import cost_caveats
from worker.charges.reserve_cost.costing import Costing
from worker.charges.reserve_cost.events import CostEvent
from worker.charges.reserve_cost.pages import COST_INPUTS
from worker.charges.reserve_cost.recorder import is_first_record, take_cost_event
from worker.charges.reserve_cost.results import ReserveCost
from worker.charges.runway.pages import PUBLISHED_SHARES
from worker.engine.caveat_map import CaveatMap
from worker.engine.plain_work import page_with_room
from worker.engine.precedence import Precedence
from worker.engine.revisions import revised
from worker.engine.runs import closed_days
from worker.engine.state.market_state import RESULT_LEDGERS, MarketState
from worker.engine.work import Steps, Work
from worker.model.calendar import INTERVALS_PER_DAY, day_of, month_of_day
from worker.model.caveats import caveat_field
from worker.model.period import Period
from worker.model.result_fields import withdrawn_figures
from worker.model.results import Result
from worker.rules.ancillary_services.reserve_cost import LF_COST, SR_COST
from worker.rules.arrays import with_nulls


class CostWork(Work):
    def must_issue_before(self, event: CostEvent) -> bool:
        # A price often follows its readings, and stopping for each would slow a replay.
        return self._market.must_issue_before(None) and not is_first_record(self._books, event)

    def take(self, event: CostEvent) -> None:
        take_cost_event(self._books, self._market, event)

    def withdraw(self, event: CostEvent, precedence: Precedence) -> None:
        outcome = page_with_room(self._books, event, COST_INPUTS).withdraw(event, precedence)
        if self._books.losses.note(event, outcome):
            self._market.revise_for(event)

    def retract(self, intervals: Set[int]) -> Steps:
        return issue_costs(self._books, intervals)

    def restate(self, intervals: set[int]) -> Steps:
        return issue_costs(self._books, intervals)


def issue_costs(books: MarketState, intervals: Iterable[int]) -> Iterator[Result]:
    """The results that are new or have changed. Each interval's `runway` must be up to date."""
    for count, (day, run) in enumerate(groupby(sorted(intervals), day_of)):
        if count:
            books.trim()
        intervals_of_day = list(run)
        issued = books[RESULT_LEDGERS].view(month_of_day(day)).of("reserve_cost")
        if (
            books[COST_INPUTS.timed].view(day).events
            or books.rules.has_options
            or not issued.keys().isdisjoint(intervals_of_day)
        ):
            yield from _issue(books, day, intervals_of_day, issued)


def _issue(
    books: MarketState, day: int, intervals: list[int], issued: Container[int]
) -> Iterator[Result]:
    costing, sr_shares = Costing(books, day), books[PUBLISHED_SHARES].view(day).sr_shares
    settled = books.ledgers.view(month_of_day(day)).settled
    costed = [at for at in intervals if costing.costed[at % INTERVALS_PER_DAY] and at in settled]
    caveats = next(map(cost_caveats, closed_days(books, costed)), CaveatMap(day))
    for interval in intervals:
        slot = interval % INTERVALS_PER_DAY
        if interval in costed:
            figures = _figures(costing, slot, sr_shares[interval])
            figures |= caveat_field(caveats.at(interval))
        elif interval in issued:
            figures = withdrawn_figures(ReserveCost) | {"peak": costing.peak.item(slot)}
        else:
            continue
        period = Period.of_interval(interval)
        yield from revised(books, "reserve_cost", period, figures)


def _figures(costing: Costing, slot: int, sr_shares: Mapping[str, float | None]) -> dict[str, Any]:
    """Adding 0.0 turns -0.0 into 0.0."""
    arrays = costing.terms._asdict() | costing.costs._asdict()
    figures = {name: values.item(slot) + 0.0 for name, values in arrays.items()}
    sr_cost, lf_cost = figures["sr_availability_cost"], figures["lf_market_cost"]
    lf_payments = costing.daily.lf_payments.get(slot, {})
    names = sorted({*sr_shares, *costing.monthly.lf_shares, *lf_payments})
    unlisted = 0.0 if sr_shares and None not in sr_shares.values() else None
    sr_share = np.array([sr_shares.get(name, unlisted) for name in names], np.float64)  # None: NaN
    (lf_share,), (lf_costs,) = costing.lf_costs(names, [slot])
    columns = {
        "participant": names,
        "sr_share": with_nulls(sr_share),
        "lf_share": with_nulls(lf_share),
        "sr_cost": with_nulls(SR_COST(sr_share=sr_share, sr_availability_cost=sr_cost) + 0.0),
        "lf_cost": with_nulls(lf_costs + 0.0),
        "lf_market_payment": [lf_payments.get(name, 0.0) + 0.0 for name in names],
    }
    participants = [
        dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)
    ]
    sr_unallocated = 0.0 if sr_share.any() else sr_cost
    lf_unallocated = LF_COST(lf_share=costing.monthly.lf_share_left, lf_market_cost=lf_cost)
    is_known = None not in (*columns["sr_cost"], *columns["lf_cost"])
    return {
        "peak": costing.peak.item(slot),
        **figures,
        "participants": participants,
        "unallocated": sr_unallocated + lf_unallocated if is_known else None,
        "unconfirmed": list(costing.unconfirmed),
        **({"derived": costing.daily.derived[slot]} if slot in costing.daily.derived else {}),
    }
