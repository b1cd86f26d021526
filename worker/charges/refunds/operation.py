"""How the holders of credits were registered in a Trading Day, and how they ran."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from worker.engine.state.day import Day
from worker.engine.state.market_state import MarketState
from worker.engine.state.registry import Roster
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in
from worker.rules.appendix_2.readings import MISSING
from worker.rules.arrays import Flags, Integers


class Operation(NamedTuple):
    """A row for each slot and a column for each holder."""

    owners: list[list[str]]  # "" where not registered
    registered: Flags
    scheduled: Flags
    programme: Flags
    energy_wh: Integers
    unread: Flags


def operation_in(books: MarketState, day: int, holders: Sequence[str]) -> Operation:
    shape = (INTERVALS_PER_DAY, len(holders))
    registered, scheduled, programme, unread = (np.zeros(shape, dtype=bool) for _ in range(4))
    whole = Operation([], registered, scheduled, programme, np.zeros(shape, np.int64), unread)
    page, registry = books.days.view(day), books.registry.view()
    for roster, run in groupby(intervals_in(day), registry.roster):
        slots = [interval % INTERVALS_PER_DAY for interval in run]
        standing = [roster.registered.get(name) for name in holders]
        whole.owners.extend([[each.participant if each else "" for each in standing]] * len(slots))
        classes = [each and each.class_ for each in standing]
        registered[slots] = [each is not None for each in classes]
        scheduled[slots] = [each == "scheduled" for each in classes]
        programme[slots] = [each == "demand_side" for each in classes]
        whole.energy_wh[slots], unread[slots] = _sent_out(page, slots, roster, holders)
    return whole


def _sent_out(
    page: Day, slots: Sequence[int], roster: Roster, holders: Sequence[str]
) -> tuple[Integers, Flags]:
    """Chosen: an aggregate with no reading of its own has the sum of its units'."""
    own = roster.readings(page, holders, slots)
    energy_wh, unread = own.energy_wh, own.source == MISSING
    units: dict[str | None, list[str]] = defaultdict(list)
    for each in roster.registered.values():
        units[each.part_of].append(each.facility)
    for column, name in enumerate(holders):
        if name in units:
            parts = roster.readings(page, units[name], slots)
            energy_wh[:, column] += unread[:, column] * parts.energy_wh.sum(axis=1)
            unread[:, column] &= (parts.source == MISSING).any(axis=1)
    return energy_wh, unread
