"""The inputs of clause 9.9.2 are prices, reserve terms, contracts and Load Following.

They are kept whole, and read into arrays for a day or a month. Sums use `fsum`, so that they do not
depend on the order in which the events came.
"""

from collections import defaultdict
from collections.abc import Mapping
from fractions import Fraction
from math import fsum

import numpy as np

from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    a_year_after,
    day_of,
    first_interval_from,
    parse_interval,
    parse_time_us,
)
from worker.model.events.reserve_cost import (
    CostEvent,
    Lfas,
    LfShare,
    Price,
    ReserveTerms,
    SrContract,
)
from worker.rules.ancillary_services.reserve_cost import LF_PAYMENT
from worker.rules.arrays import Flags, Floats, Integers
from worker.state.events_in_force import EventsInForce
from worker.state.limits import MAX_EVENTS_IN_A_PAGE
from worker.state.market_state import MarketState
from worker.state.pages import Page
from worker.state.precedence import Precedence
from worker.state.shelves import EventShelves, Shelving
from worker.state.touched import Touched

# Each name is a row of a statement, which has to fit in one Kafka record.
MAX_LFAS_PARTICIPANTS = 200
MAX_RECORDS = 1000


class StandIns(Page):
    """What the options have worked out for one Trading Day, by interval, in place of events."""

    prices: dict[int, float] = {}
    lfas: dict[int, list[Lfas]] = {}


COST_INPUTS = EventShelves.named("cost inputs")
STAND_INS = Shelving(StandIns, "stand-ins", "day")


def take_cost_event(
    state: MarketState, touched: Touched, event: CostEvent, withdrawal: Precedence | None
) -> None:
    """Keep the event whole, within limits that let a statement fit in a Kafka record."""
    if isinstance(event, Lfas) and not withdrawal:
        named = state[COST_INPUTS.timed].view(day_of(event.number)).subjects
        if len(named) >= MAX_LFAS_PARTICIPANTS and event.participant not in named:
            raise BadEventError(
                "too_many_records",
                f"`participant` is new, but {MAX_LFAS_PARTICIPANTS} others have `lfas` events "
                "in this Trading Day",
            )
    is_few = not (withdrawal or isinstance(event, Price | Lfas))
    if state.keep(event, withdrawal, COST_INPUTS, MAX_RECORDS if is_few else MAX_EVENTS_IN_A_PAGE):
        touched.add_for(event)


class DayInputs:
    """Prices and Load Following. Each array has a value for each slot."""

    def __init__(
        self,
        page: EventsInForce,
        prices: Mapping[int, float] | None = None,
        selected: Mapping[int, list[Lfas]] | None = None,
    ) -> None:
        """Read a day's page. `prices` and `selected` stand in where no event has come."""
        self.derived: dict[int, list[str]] = {}  # by slot, which of them do
        self.priced, self.has_lfas = np.zeros((2, INTERVALS_PER_DAY), dtype=bool)
        self.price, self.lf_up_capacity_mw, self.lf_payment = np.zeros((3, INTERVALS_PER_DAY))
        self.lf_payments: dict[int, dict[str, float]] = {}  # (c): by slot, then participant
        for price in page.of_type(Price):
            self.priced[_slot(price)], self.price[_slot(price)] = True, price.balancing_price
        offered: dict[int, list[Lfas]] = defaultdict(list)
        for lfas in page.of_type(Lfas):
            offered[_slot(lfas)].append(lfas)
        for interval, value in (prices or {}).items():
            if not self.priced[slot := interval % INTERVALS_PER_DAY]:
                self.priced[slot], self.price[slot], self.derived[slot] = True, value, ["price"]
        for interval, events in (selected or {}).items():
            if events and (slot := interval % INTERVALS_PER_DAY) not in offered:
                offered[slot] = events
                self.derived.setdefault(slot, []).append("lfas")
        for slot, events in offered.items():
            payments = {
                each.participant: LF_PAYMENT(
                    up_payment=each.up_payment, down_payment=each.down_payment
                )
                for each in events
            }
            self.has_lfas[slot], self.lf_payments[slot] = True, payments
            self.lf_payment[slot] = fsum(payments.values())  # (e)
            self.lf_up_capacity_mw[slot] = fsum(e.up_mw + e.up_backup_mw for e in events)  # (k)


class MonthInputs:
    """Contracts and Load Following shares."""

    def __init__(self, page: EventsInForce) -> None:
        contracts = page.of_type(SrContract)
        self.contracted_mw = fsum(each.quantity_mw for each in contracts)
        self.contract_payments = fsum(each.payment for each in contracts)
        self.lf_shares = {each.participant: each.share for each in page.of_type(LfShare)}
        # Of the decimals as written, so that 0.1, 0.2 and 0.7 leave nothing over.
        total = sum(Fraction(repr(share)) for share in self.lf_shares.values())
        self.lf_share_total, self.lf_share_left = float(total), float(1 - total)


class TermsSchedule:
    """Margins and Spinning Reserve capacities, over time."""

    def __init__(self, page: EventsInForce) -> None:
        dated = sorted(page.of_type(ReserveTerms), key=lambda each: parse_time_us(each.from_))
        self._starts = np.array([first_interval_from(parse_time_us(each.from_)) for each in dated])
        self._stale_from = np.array([0, *map(a_year_after, self._starts.tolist())])
        steps = [
            ((e.margin_off_peak, e.sr_capacity_off_peak_mw), (e.margin_peak, e.sr_capacity_peak_mw))
            for e in dated
        ]
        self._steps = np.array([((0.0, 0.0), (0.0, 0.0)), *steps])

    def at(self, intervals: range, peak: Flags) -> tuple[Flags, Floats, Floats]:
        """Whether any terms are in force, then Margin and SR_Capacity."""
        step = self._step(intervals)
        margin, capacity_mw = self._steps[step, peak.astype(np.intp)].T
        return step > 0, margin, capacity_mw

    def are_stale(self, intervals: range) -> Flags:
        """Whether the terms in force are over a year old."""
        step = self._step(intervals)
        stale: Flags = (step > 0) & (np.array(intervals) >= self._stale_from[step])
        return stale

    def _step(self, intervals: range) -> Integers:
        return self._starts.searchsorted(np.arange(intervals.start, intervals.stop), side="right")


def _slot(event: Price | Lfas) -> int:
    return parse_interval(event.interval) % INTERVALS_PER_DAY
