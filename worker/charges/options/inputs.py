"""The options' inputs to one interval."""

from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeVar

from worker.charges.options.events import (
    DemandForecast,
    FundTerms,
    LfasRequirement,
    WithheldCapacity,
)
from worker.charges.options.pages import OPTION_INPUTS
from worker.charges.options.reviews import as_reviewed
from worker.engine.state.events_in_force import E, EventsInForce
from worker.engine.state.market_state import MarketState
from worker.engine.state.registry import Roster, effective_interval
from worker.model.calendar import INTERVALS_PER_DAY, day_of, format_interval, parse_time_us
from worker.model.event_bases import subject_of
from worker.rules.appendix_2.readings import ABSENT, MISSING, choose_readings, scada_energy_wh
from worker.rules.options.merit_order import Tranche, tranches_of
from worker.rules.options.offers import (
    FacilityOffer,
    LfasOffer,
    Offer,
    OffloadBid,
    PortfolioOffer,
    Submission,
)
from worker.rules.parameter import Parameter, T

S = TypeVar("S", LfasRequirement, WithheldCapacity, FundTerms)


class Output(NamedTuple):
    participant: str
    settled_mwh: float  # the reading that counts for money
    scada_mwh: float  # for the price. A meter stands in for it.
    synchronised: bool


class Inputs:
    def __init__(self, books: MarketState, interval: int, at_review: bool = False) -> None:
        """With `at_review`, Balancing offers are as they stood then, like Load Following's."""
        self._reviewed = Submission if at_review else LfasOffer
        self.books = books
        self.interval = interval
        self.day = day_of(interval)
        self.ramp_limits_mwh: dict[Tranche, tuple[float, float]] = {}  # as Pricing has found them
        self._held = books[OPTION_INPUTS.timed].view(interval)

    def rule(self, parameter: Parameter[T]) -> T:
        return self.books.rules.value(parameter, self.day)

    def by_subject(self, kind: type[E]) -> dict[str, E]:
        """In order of facility, or else participant. The market's own is under ""."""
        events = self._held.read_as(_by_type).get(kind, {})
        if issubclass(kind, self._reviewed):
            reviewed = ((name, as_reviewed(self.books, each)) for name, each in events.items())
            return {name: each for name, each in reviewed if each}
        return dict(events)

    def standing(self, kind: type[S]) -> dict[str, S]:
        return in_force(self.books[OPTION_INPUTS.standing].view(), kind, self.interval)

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

    @property
    def has_forecast(self) -> bool:
        return self._held.has(_any_forecast(self.interval))

    @cached_property
    def tranches(self) -> list[list[Tranche]]:
        """Of each of `offers`."""
        return [*map(tranches_of, self.offers)]

    @cached_property
    def outputs(self) -> dict[str, Output | None]:
        """Of every generator, exempt or not. None where it has no reading."""
        roster = self.books.roster(self.interval)
        registered, names = roster.registered, generators_in(roster)
        page, slots = self.books.days.view(self.day), [self.interval % INTERVALS_PER_DAY]
        measured, metered = roster.measured(page, names, slots), roster.are_metered(names)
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


@lru_cache(maxsize=256)
def _any_forecast(interval: int) -> DemandForecast:
    return DemandForecast(interval=format_interval(interval), requirement_mw=0)


def _by_type(held: EventsInForce) -> dict[type, dict[str, Any]]:
    found: dict[type, dict[str, Any]] = {}
    for each in sorted(held.events.values(), key=subject_of):
        found.setdefault(type(each), {})[subject_of(each)] = each
    return found


def generators_in(roster: Roster) -> list[str]:
    """Exempt or not. An aggregate's units stand for it."""
    aggregates = {each.part_of for each in roster.registered.values()}
    return sorted(
        name
        for name, each in roster.registered.items()
        if each.class_ != "demand_side" and name not in aggregates
    )


def in_force(held: EventsInForce, kind: type[S], interval: int) -> dict[str, S]:
    dated = sorted(held.of_type(kind), key=lambda each: parse_time_us(each.from_))
    begun = {subject_of(each): each for each in dated if effective_interval(each.from_) <= interval}
    return dict(sorted(begun.items()))
