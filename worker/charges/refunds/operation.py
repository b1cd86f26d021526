"""A Trading Day's operation is how each holder of credits was registered, and how it ran."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.figures.days import Run, runs_of
from worker.figures.known_shares import out_of_service
from worker.figures.readings import readings_in
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in
from worker.model.facility_codes import is_storage, is_wind_or_solar
from worker.rules.appendix_2.readings import MISSING
from worker.rules.arrays import Flags, Integers
from worker.rules.reform import has_old_charges
from worker.state.market_state import MarketState


class Operation(NamedTuple):
    """One day's operation, with a row for each slot and a column for each holder."""

    owners: list[list[str]]  # "" where not registered
    registered: Flags
    scheduled: Flags
    programme: Flags
    wind_or_solar: Flags
    storage: Flags
    energy_wh: Integers
    unread: Flags  # it has no reading, and was not simply out of service


def operation_in(state: MarketState, day: int, holders: Sequence[str]) -> Operation:
    shape = (INTERVALS_PER_DAY, len(holders))
    registered, scheduled, programme, wind_or_solar, storage, unread = np.zeros((6, *shape), bool)
    owners, energy_wh = list[list[str]](), np.zeros(shape, np.int64)
    for run in runs_of(state, intervals_in(day)):
        slots, standing = run.slots, [run.roster.registered.get(name) for name in holders]
        owners.extend([[each.participant if each else "" for each in standing]] * len(slots))
        classes = [each and each.class_ for each in standing]
        registered[slots] = [each is not None for each in classes]
        scheduled[slots] = [each == "scheduled" for each in classes]
        programme[slots] = [each == "demand_side" for each in classes]
        if not has_old_charges(state.rules, day):  # only obligations need these
            wind_or_solar[slots] = [bool(each and is_wind_or_solar(each)) for each in standing]
            storage[slots] = [bool(each and is_storage(each)) for each in standing]
        energy_wh[slots], is_silent = _sent_out(state, run, holders)
        unread[slots] = is_silent & ~_out_of_service(state, run, holders)
    return Operation(
        owners, registered, scheduled, programme, wind_or_solar, storage, energy_wh, unread
    )


def _out_of_service(state: MarketState, run: Run, holders: Sequence[str]) -> Flags:
    """Where each holder is out of service, by the rule that the shares use.

    The shares note what that assumes, and so have the day revised if it changes.
    """
    names, found = run.roster.facilities, np.zeros((len(run.slots), len(holders)), dtype=bool)
    if run.roster.is_of_aemos_list:
        is_silent = readings_in(state, run).source == MISSING
        by_name = dict(zip(names, out_of_service(state, run, is_silent, set()).T, strict=True))
        for column, name in enumerate(holders):
            found[:, column] = by_name.get(name, False)
    return found


def _sent_out(state: MarketState, run: Run, holders: Sequence[str]) -> tuple[Integers, Flags]:
    """Chosen: an aggregate with no reading of its own has the sum of its units'."""
    own = readings_in(state, run, holders)
    energy_wh, unread = own.energy_wh, own.source == MISSING
    units: dict[str | None, list[str]] = defaultdict(list)
    for each in run.roster.registered.values():
        units[each.part_of].append(each.facility)
    for column, name in enumerate(holders):
        if name in units:
            parts = readings_in(state, run, units[name])
            energy_wh[:, column] += unread[:, column] * parts.energy_wh.sum(axis=1)
            unread[:, column] &= (parts.source == MISSING).any(axis=1)
    return energy_wh, unread
