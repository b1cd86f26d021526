"""Repeats a recent day's prices and other market inputs on a day that lacks them."""

from collections.abc import Iterator
from functools import cache

import numpy as np
from msgspec.structs import replace

from worker.charges import CHARGES
from worker.model.calendar import (
    DISPATCHES_PER_INTERVAL,
    FIVE_MINUTES,
    HALF_HOUR,
    INTERVALS_PER_DAY,
    Cadence,
    format_month,
)
from worker.model.events.bases import DispatchEvent, DispatchReading, Event
from worker.model.events.core import EnergyRequirement
from worker.model.events.listing import EVENT_TYPES
from worker.model.fields import HIGHEST_VERSION
from worker.rules.arrays import Flags
from worker.state.events_in_force import EventsInForce
from worker.state.market_state import MarketState
from worker.state.shelves import EventShelves


def repeat_inputs(
    real: MarketState, source: int, state: MarketState, day: int, slots: Flags
) -> None:
    """In those half hours. An interval that has any event of a type keeps its own."""
    for timed in (each.timed for each in _shelves() if each.timed.per == "day"):
        if real[timed].view(source).events:
            _repeat_events(real[timed].view(source), state[timed].edit(day), day - source, slots)
    fine = np.flatnonzero(np.repeat(slots, DISPATCHES_PER_INTERVAL))
    for name, series in real.day(source, FIVE_MINUTES).series.items():
        # The energy requirement checks real readings, and supposed ones need no such check.
        if not issubclass(EVENT_TYPES[name], DispatchReading | EnergyRequirement):
            own = state.series_to_edit(EVENT_TYPES[name], day)
            lacking = fine[np.isnan(own.take(own.columns, fine)["value"]).all(axis=1)]
            own.overwrite(list(series.columns), lacking, series.take(series.columns, lacking))
    for charge in CHARGES:
        if charge.repeat:
            charge.repeat(real, source, state, day, slots)


def repeat_last_month(state: MarketState, month: int) -> bool:
    """Its monthly inputs, of each charge that has none for this month. Says if there were any."""
    has_repeated = False
    for monthly in (state[each.monthly] for each in _shelves()):
        if not monthly.view(month).events:
            for event in monthly.view(month - 1).events.values():
                repeated = replace(event, month=format_month(month))
                has_repeated |= monthly.edit(month).put(repeated).changed
    return has_repeated


@cache
def _shelves() -> list[EventShelves]:
    return [each.inputs for each in CHARGES if each.inputs and not each.is_option]


def _repeat_events(theirs: EventsInForce, ours: EventsInForce, days: int, slots: Flags) -> None:
    known = {(type(event), number) for event, _, number in _timed(ours)}
    for event, cadence, then in _timed(theirs):
        now = then + days * cadence.per_day
        if slots[cadence.interval_of(now) % INTERVALS_PER_DAY] and (type(event), now) not in known:
            ours.put(
                replace(event, **{cadence.field: cadence.format(now)}, version=HIGHEST_VERSION)
            )


def _timed(page: EventsInForce) -> Iterator[tuple[Event, Cadence, int]]:
    for event in page.events.values():
        cadence = FIVE_MINUTES if isinstance(event, DispatchEvent) else HALF_HOUR
        yield event, cadence, int(event.time_key())
