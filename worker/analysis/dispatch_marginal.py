"""What another output would cost a facility in one Dispatch Interval."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from msgspec import UNSET, Struct

from worker.analysis.caveats import caveats_of_interval
from worker.charges import CHARGES
from worker.engine.result_types import RESULT_WITH
from worker.figures.charge import Charge, Margin
from worker.figures.days import days_in
from worker.figures.grids import by_interval
from worker.figures.known_shares import with_output_unchecked
from worker.model.calendar import FIVE_MINUTES
from worker.model.caveats import AnswerCaveats, for_answer
from worker.model.period import Period
from worker.rules.arrays import or_null
from worker.state.market_state import MarketState


class DispatchOutcome(Struct):
    """Shares and dollars are null if they are not known."""

    output_mw: float
    risk_mw: float
    share: float | None
    participant_share: float | None
    facility_cost: float | None
    participant_cost: float | None
    change: float | None = None  # in participant_cost, from the first outcome


class DispatchMarginal(Struct):
    type: str  # of the result
    title: str
    dispatch_interval: str
    outcomes: list[DispatchOutcome]  # as it was, one MW more, then each output that was asked for
    notes: list[str]
    caveats: AnswerCaveats = UNSET


def dispatch_marginals(
    state: MarketState, facility: str, owner: str, period: Period, outputs_mw: Sequence[float]
) -> Iterator[DispatchMarginal]:
    """One for each five-minute charge. It alters `state`."""
    if any(days_in(state, period, FIVE_MINUTES)):
        for charge in CHARGES:
            if charge.margin:
                yield _Asker(state, charge, charge.margin, facility, owner, period).answer(
                    outputs_mw
                )


@dataclass
class _Asker:
    state: MarketState
    charge: Charge
    margin: Margin
    facility: str
    owner: str
    period: Period

    def answer(self, outputs_mw: Sequence[float]) -> DispatchMarginal:
        kind = RESULT_WITH[self.margin.cost]
        caveats = for_answer(caveats_of_interval(self.state, self.period, self.margin.cost))
        outcomes = [first := self._outcome()]
        if first.share is not None:
            self.state = with_output_unchecked(self.state)
        for output_mw in (first.output_mw + 1, *outputs_mw):
            self.margin.suppose(self.state, self.facility, self.period.number, output_mw)
            outcomes.append(other := self._outcome())
            if other.participant_cost is not None and first.participant_cost is not None:
                other.change = other.participant_cost - first.participant_cost
        notes = [self.margin.note, kind.notice]
        return DispatchMarginal(kind.name, kind.title, str(self.period), outcomes, notes, caveats)

    def _outcome(self) -> DispatchOutcome:
        (day,) = days_in(self.state, self.period, FIVE_MINUTES)
        grids, margin, at = list(self.charge.grids(day)), self.margin, self.period.number
        own = partial(by_interval, grids, name=self.facility, is_facility=True)
        owners = partial(by_interval, grids, name=self.owner, is_facility=False)
        return DispatchOutcome(
            own(margin.output_mw)[at],
            own(margin.counted_mw)[at],
            or_null(own(margin.share)[at]),
            or_null(owners(margin.share)[at]),
            or_null(own(margin.cost)[at]),
            or_null(owners(margin.cost)[at]),
        )
