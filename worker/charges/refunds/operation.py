"""How the holders of credits were registered in a Trading Day, and how they ran."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.engine.known_shares import out_of_service
from worker.engine.runs import Run, readings_in, runs_of
from worker.engine.state.day import Day
from worker.engine.state.market_state import MarketState
from worker.engine.state.registry import LimitedRoster
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in
from worker.model.facility_codes import is_storage, is_wind_or_solar
from worker.rules.appendix_2.readings import MISSING
from worker.rules.arrays import Flags, Integers
from worker.rules.reform import has_old_charges


class Operation(NamedTuple):
    """A row for each slot and a column for each holder."""

    owners: list[list[str]]  # "" where not registered
    registered: Flags
    scheduled: Flags
    programme: Flags
    wind_or_solar: Flags
    storage: Flags
    energy_wh: Integers
    unread: Flags  # it has no reading, and was not simply out of service


def operation_in(books: MarketState, day: int, holders: Sequence[str]) -> Operation:
    shape = (INTERVALS_PER_DAY, len(holders))
    registered, scheduled, programme, wind_or_solar, storage, unread = np.zeros((6, *shape), bool)
    owners, energy_wh = list[list[str]](), np.zeros(shape, np.int64)
    for run in runs_of(books, intervals_in(day)):
        slots, standing = run.slots, [run.roster.registered.get(name) for name in holders]
        owners.extend([[each.participant if each else "" for each in standing]] * len(slots))
        classes = [each and each.class_ for each in standing]
        registered[slots] = [each is not None for each in classes]
        scheduled[slots] = [each == "scheduled" for each in classes]
        programme[slots] = [each == "demand_side" for each in classes]
        if not has_old_charges(books.rules, day):  # only obligations need these
            wind_or_solar[slots] = [bool(each and is_wind_or_solar(each)) for each in standing]
            storage[slots] = [bool(each and is_storage(each)) for each in standing]
        energy_wh[slots], is_silent = _sent_out(books.days.view(day), slots, run.roster, holders)
        unread[slots] = is_silent & ~_out_of_service(books, run, holders)
    return Operation(
        owners, registered, scheduled, programme, wind_or_solar, storage, energy_wh, unread
    )


def _out_of_service(books: MarketState, run: Run, holders: Sequence[str]) -> Flags:
    """Where each holder is out of service, by the rule that the shares use.

    The shares note what that assumes, and so have the day revised if it changes.
    """
    names, found = run.roster.facilities, np.zeros((len(run.slots), len(holders)), dtype=bool)
    if run.roster.is_of_aemos_list:
        is_silent = readings_in(books, run).source == MISSING
        by_name = dict(zip(names, out_of_service(books, run, is_silent, set()).T, strict=True))
        for column, name in enumerate(holders):
            found[:, column] = by_name.get(name, False)
    return found


def _sent_out(
    page: Day, slots: Sequence[int], roster: LimitedRoster, holders: Sequence[str]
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
