"""A Network Risk is the MW that the loss of a line would cut off. Only the largest counts.

Its contingency has members: the facilities that share its part of the cost. AEMO's live feed does
not list them, so a risk with none borrows the last list that was given under its name.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from worker.figures.days import Run
from worker.model.calendar import DISPATCHES_PER_DAY, FIVE_MINUTES
from worker.model.events.contingency import NetworkRisk
from worker.rules.contingency.sharing import LargestNetworkRisks
from worker.state.events_in_force import EventsInForce
from worker.state.market_state import MarketState
from worker.state.pages import Page
from worker.state.precedence import Precedence
from worker.state.shelves import EventShelves, Shelving
from worker.state.touched import Touched


class ContingencyDays(Page):
    """By contingency, the Trading Days that have had an event for it, in order."""

    with_members: dict[str, list[int]] = {}
    without_members: dict[str, list[int]] = {}

    def weight_bytes(self) -> int:
        days = (*self.with_members.values(), *self.without_members.values())
        return super().weight_bytes() + 256 * len(days) + 40 * sum(map(len, days))


NETWORK_RISKS = EventShelves.named("network risks")
_CONTINGENCY_DAYS = Shelving(ContingencyDays, "contingency days")


def take_network_risk(
    state: MarketState, touched: Touched, risk: NetworkRisk, withdrawal: Precedence | None
) -> None:
    """Keep it, and touch its interval and any later day that may borrow its members."""
    day, name = FIVE_MINUTES.day_of(risk.number), risk.contingency
    if not withdrawal:  # even one that is outranked, since it may come to count
        _note_day(state, risk, day)
    if not state.keep(risk, withdrawal, NETWORK_RISKS):
        return
    touched.add_for(risk)
    state.forget_derived(day, FIVE_MINUTES)
    index = state[_CONTINGENCY_DAYS].view()
    if day in index.with_members.get(name, ()):
        borrowers = index.without_members.get(name, [])
        for later in borrowers[bisect_left(borrowers, day) :]:
            touched.add(FIVE_MINUTES.in_day(later), FIVE_MINUTES)
            state.forget_derived(later, FIVE_MINUTES)


def _note_day(state: MarketState, risk: NetworkRisk, day: int) -> None:
    def days_in(index: ContingencyDays) -> dict[str, list[int]]:
        return index.with_members if risk.facilities else index.without_members

    if day not in days_in(state[_CONTINGENCY_DAYS].view()).get(risk.contingency, ()):
        days = days_in(state[_CONTINGENCY_DAYS].edit()).setdefault(risk.contingency, [])
        days.insert(bisect_left(days, day), day)


class _NetworkDay:
    """One Trading Day's Network Risks."""

    def __init__(self, page: EventsInForce) -> None:
        by_slot = defaultdict[int, list[NetworkRisk]](list)
        self.with_members = defaultdict[str, list[NetworkRisk]](list)  # by name, in order of time
        for risk in sorted(page.of_type(NetworkRisk), key=lambda e: (e.number, e.contingency)):
            by_slot[risk.number % DISPATCHES_PER_DAY].append(risk)
            if risk.facilities:
                self.with_members[risk.contingency].append(risk)
        self.largest = {slot: _largest_of(risks) for slot, risks in by_slot.items()}


def _largest_of(risks: list[NetworkRisk]) -> list[NetworkRisk]:
    """One interval's largest, with any ties. A later source replaces provisional ones whole."""
    least_version = min(max(each.version for each in risks), 0)
    counted = [each for each in risks if each.version >= least_version]
    largest_mw = max(each.mw for each in counted)
    return [each for each in counted if each.mw == largest_mw > 0]


def largest_by_row(state: MarketState, run: Run) -> list[list[NetworkRisk]]:
    """For each of the run's slots, its largest Network Risks, with any members that are known."""
    largest = _network_day(state, run.day).largest
    return [[_with_members(state, each) for each in largest.get(slot, ())] for slot in run.slots]


def as_arrays(by_row: Sequence[list[NetworkRisk]], names: Sequence[str]) -> LargestNetworkRisks:
    """A member that is not among the `names` has no column, and so no share."""
    column = {name: at for at, name in enumerate(names)}
    entries = [(row, risk) for row, risks in enumerate(by_row) for risk in risks]
    mw, members = np.zeros(len(by_row)), np.zeros((len(entries), len(column)), dtype=bool)
    for entry, (row, risk) in enumerate(entries):
        mw[row] = risk.mw
        members[entry, [column[name] for name in risk.facilities if name in column]] = True
    return LargestNetworkRisks(mw, np.array([row for row, _ in entries], np.int64), members)


def _with_members(state: MarketState, risk: NetworkRisk) -> NetworkRisk:
    if risk.facilities:
        return risk
    day, name = FIVE_MINUTES.day_of(risk.number), risk.contingency
    days = state[_CONTINGENCY_DAYS].view().with_members.get(name, [])
    for earlier in reversed(days[: bisect_right(days, day)]):
        listed = _network_day(state, earlier).with_members.get(name, [])
        if count := bisect_left(listed, risk.number, key=lambda each: each.number):
            return replace(risk, facilities=listed[count - 1].facilities)
    return risk


def _network_day(state: MarketState, day: int) -> _NetworkDay:
    return state[NETWORK_RISKS.timed].view(day).read_as(_NetworkDay)
