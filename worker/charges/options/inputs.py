"""An interval's inputs to the options are its offers, forecasts and generators' outputs."""

from functools import cached_property
from typing import Any, NamedTuple, TypeVar

from worker.charges.options.reviews import OPTION_INPUTS, as_reviewed
from worker.figures.readings import day_readings
from worker.model.calendar import INTERVALS_PER_DAY, day_of, parse_time_us
from worker.model.events.bases import subject_of
from worker.model.events.core import NO_GENERATORS
from worker.model.events.offers import (
    FacilityOffer,
    LfasOffer,
    Offer,
    OffloadBid,
    PortfolioOffer,
    Submission,
)
from worker.model.events.options import (
    FundTerms,
    LfasRequirement,
    WithheldCapacity,
)
from worker.rules.appendix_2.readings import ABSENT, MISSING, choose_readings, scada_energy_wh
from worker.rules.options.merit_order import Tranche, tranches_of
from worker.rules.parameter import Parameter, T
from worker.state.events_in_force import E, EventsInForce
from worker.state.market_state import MarketState
from worker.state.registry import Roster, effective_interval

S = TypeVar("S", LfasRequirement, WithheldCapacity, FundTerms)


class Output(NamedTuple):
    participant: str
    settled_mwh: float  # the reading that counts for money
    scada_mwh: float  # for the price. A meter stands in for it.
    synchronised: bool


class IntervalInputs:
    def __init__(self, state: MarketState, interval: int, at_review: bool = False) -> None:
        """With `at_review`, Balancing offers are as they stood then, like Load Following's."""
        self._reviewed = Submission if at_review else LfasOffer
        self.state = state
        self.interval = interval
        self.day = day_of(interval)
        self.ramp_limits_mwh: dict[Tranche, tuple[float, float]] = {}  # as Pricing has found them
        self._page = state[OPTION_INPUTS.timed].view(interval)

    def rule(self, parameter: Parameter[T]) -> T:
        return self.state.rules.value(parameter, self.day)

    def by_subject(self, kind: type[E]) -> dict[str, E]:
        """In order of facility, or else participant. The market's own is under ""."""
        events = self._page.read_as(_by_type).get(kind, {})
        if issubclass(kind, self._reviewed):
            reviewed = ((name, as_reviewed(self.state, each)) for name, each in events.items())
            return {name: each for name, each in reviewed if each}
        return dict(events)

    def standing(self, kind: type[S]) -> dict[str, S]:
        return in_force(self.state[OPTION_INPUTS.standing].view(), kind, self.interval)

    @cached_property
    def has_base_point(self) -> bool:
        return any(each.base_point_mw is not None for each in self.by_subject(LfasOffer).values())

    @cached_property
    def facility_offers(self) -> dict[str, FacilityOffer]:
        return self.by_subject(FacilityOffer)

    @cached_property
    def offers(self) -> list[Offer]:
        """A facility's offer outranks an `offload_bid` for it."""
        own: dict[str, Offer] = {**self.by_subject(OffloadBid), **self.facility_offers}
        return [*own.values(), *self.by_subject(PortfolioOffer).values()]

    @cached_property
    def tranches(self) -> list[list[Tranche]]:
        """Of each of `offers`."""
        return [*map(tranches_of, self.offers)]

    @cached_property
    def outputs(self) -> dict[str, Output | None]:
        """Of every generator, exempt or not. None where it has no reading."""
        roster = self.state.roster(self.interval)
        registered, names = roster.registered, generators_in(roster)
        slots, metered = [self.interval % INTERVALS_PER_DAY], roster.are_metered(names)
        measured = day_readings(self.state, self.day).plausible(names, slots)
        energy_wh, source, synchronised = (
            each[0].tolist() for each in choose_readings(measured, metered)
        )
        scada_wh = scada_energy_wh(measured)[0].tolist()
        return {
            name: None
            if source[at] == MISSING
            else Output(
                registered[name].participant,
                energy_wh[at] / 1e6,
                (energy_wh[at] if scada_wh[at] == ABSENT else scada_wh[at]) / 1e6,
                synchronised[at],
            )
            for at, name in enumerate(names)
        }

    @property
    def missing(self) -> list[str]:
        return [name for name, output in self.outputs.items() if output is None]


def _by_type(page: EventsInForce) -> dict[type, dict[str, Any]]:
    found: dict[type, dict[str, Any]] = {}
    for each in sorted(page.events.values(), key=subject_of):
        found.setdefault(type(each), {})[subject_of(each)] = each
    return found


def generators_in(roster: Roster) -> list[str]:
    """The generators, exempt or not. An aggregate's units stand for it."""
    aggregates = {each.part_of for each in roster.registered.values()}
    return sorted(
        name
        for name, each in roster.registered.items()
        if each.class_ not in NO_GENERATORS and name not in aggregates
    )


def in_force(page: EventsInForce, kind: type[S], interval: int) -> dict[str, S]:
    dated = sorted(page.of_type(kind), key=lambda each: parse_time_us(each.from_))
    begun = {subject_of(each): each for each in dated if effective_interval(each.from_) <= interval}
    return dict(sorted(begun.items()))
