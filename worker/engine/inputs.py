"""The inputs are the events that are in force, whatever order they came in.

Taking an event stores it, or stores its withdrawal, and touches the intervals that it may change.
Nothing here knows of closing or of results. Samples have a module of their own, `sampling`.
"""

from collections.abc import Iterable

import numpy as np

from worker.charges import CHARGES
from worker.engine.reading_columns import ReadingColumns
from worker.figures.charge import Charge
from worker.figures.days import Run
from worker.figures.held_samples import HeldSamples
from worker.model.calendar import (
    CADENCES,
    DISPATCHES_PER_INTERVAL,
    HALF_HOUR,
    Cadence,
    month_of_day,
    parse_day,
    parse_month,
)
from worker.model.events.bases import DispatchEvent, DispatchReading, Event, subject_of, type_of
from worker.model.events.core import (
    DispatchScada,
    EnergyRequirement,
    Facility,
    IntervalReading,
    Meter,
    MonthClose,
    Scada,
    WeekClose,
)
from worker.model.events.listing import READING_TYPES
from worker.rules.appendix_2.energy import WH_PER_MWH, each_to_wh, to_wh
from worker.rules.appendix_2.readings import ABSENT, FLAGS, NO_FLAG
from worker.rules.arrays import Flags, any_in_row
from worker.state.day import CELL, NO_SECOND, Numbers, Slots, ValueEvent
from worker.state.events_in_force import EventsInForce
from worker.state.limits import MAX_FACILITIES, too_many_facilities
from worker.state.market_state import MarketState, by_day
from worker.state.precedence import Precedence, precedence_of
from worker.state.registry import effective_interval
from worker.state.shelves import Shelving
from worker.state.touched import Touched

MONTH_CLOSES = Shelving(EventsInForce, "month close", "month")  # and those of its weeks
_CHARGE_OF: dict[type[Event], Charge] = {kind: each for each in CHARGES for kind in each.events}


def cadences_of(kind: type[ValueEvent]) -> tuple[Cadence, ...]:
    """The cadences whose figures a type of value bears on."""
    return CADENCES if kind in (DispatchScada, EnergyRequirement) else (kind.CADENCE,)


def is_reading(kind: type[Event]) -> bool:
    """Whether an event of the type is a facility's report for an interval."""
    return issubclass(kind, IntervalReading | DispatchReading)


def take_value(
    state: MarketState, touched: Touched, event: ValueEvent, withdrawal: Precedence | None
) -> None:
    """Take a reading or a five-minute number. May raise BadEventError, having changed nothing."""
    kind, subject, number = type(event), subject_of(event), event.number
    day, slot = divmod(number, kind.CADENCE.per_day)
    series = state.series_to_edit(kind, day)
    is_full = len(series.columns) >= MAX_FACILITIES and subject not in series.columns
    if is_full and subject not in state.registry.view().history:
        raise too_many_facilities(
            f"have `{type_of(event)}` events in this Trading Day, and it is not registered"
        )
    if withdrawal:
        outcome = series.put(subject, slot, withdrawal, None)
    else:
        outcome = series.put(subject, slot, precedence_of(event), _numbers(event))
    if state.losses.note(event, outcome):
        _touch(touched, kind, [number])


def has_room_for(state: MarketState, run: ReadingColumns) -> bool:
    """Whether none of a Trading Day's stretch could be refused."""
    series = state.series(run.kind, run.cadence.day_of(run.rows["interval"].item(0)))
    return len(series.columns) + min(len(run), len(run.names)) <= MAX_FACILITIES


def take_columns(state: MarketState, touched: Touched, run: ReadingColumns) -> None:
    """Take a Trading Day's stretch at once. It must have room, and no repeats."""
    rows, per_day = run.rows, run.cadence.per_day
    day, slots = rows["interval"].item(0) // per_day, rows["interval"] % per_day
    series, columns = state.series_to_edit(run.kind, day), np.zeros(len(run.names), np.int64)
    present = np.flatnonzero(np.bincount(rows["facility"]))
    columns[present] = [series.column_for(run.names[at]) for at in present.tolist()]

    cells = np.empty(len(rows), CELL)
    cells["value"], cells["second"] = rows["mwh"] + 0.0, NO_SECOND
    cells["version"], cells["as_at_us"] = rows["version"], rows["as_at_us"]
    if issubclass(run.kind, IntervalReading):
        cells["value"] = each_to_wh(rows["mwh"]) / WH_PER_MWH
    if run.kind is Scada:
        cells["second"] = np.where(rows["flag"] == ABSENT, NO_FLAG, rows["flag"])

    changed, losses = series.put_each(columns[rows["facility"]], slots, cells)
    state.losses.note_rows(losses, lambda row: run.event_at(row, state.market))
    _touch(
        touched, run.kind, (day * per_day + np.flatnonzero(np.bincount(slots[changed]))).tolist()
    )


def take_registration(
    state: MarketState, touched: Touched, event: Facility, withdrawal: Precedence | None
) -> int | None:
    """Take a `facility` event, and give the first interval that it changes, if it changes any."""
    registry, name = state.registry.edit(), event.facility
    named = registry.withdrawn if withdrawal else registry.history
    if name not in named and len(named) >= MAX_FACILITIES:
        raise too_many_facilities("are registered in this market")
    before = set(registry.history.get(name, {}).values())
    if not state.losses.note(event, registry.put(event, withdrawal)):
        return None
    after = set(registry.history.get(name, {}).values())
    touched.add_from(first := min(effective_interval(each.from_) for each in before ^ after))
    return first


def take_month_close(
    state: MarketState, touched: Touched, event: MonthClose, withdrawal: Precedence | None
) -> None:
    """A month is final while a `month_close` is in force."""
    page = state[MONTH_CLOSES].edit(month := parse_month(event.month))
    outcome = page.put(event, withdrawal)
    state.losses.note(event, outcome)
    if not outcome.loss:
        set_final(state, touched, month, page.has(event))


def set_final(state: MarketState, touched: Touched, month: int, is_final: bool) -> None:
    if state.is_final(month) != is_final:
        state.months.edit(month).is_final = is_final
        touched.add_month(month)
        if not is_final:  # a statement that says it is final must not stand until a day's end
            touched.urgent_months.add(month)


def take_week_close(
    state: MarketState, touched: Touched, event: WeekClose, withdrawal: Precedence | None
) -> None:
    """A week is final while a `week_close` for any of its dates is in force."""
    page = state[MONTH_CLOSES].edit(month_of_day(day := parse_day(event.week)))
    outcome = page.put(event, withdrawal)
    state.losses.note(event, outcome)
    if not outcome.loss:
        set_week_final(state, touched, day, page.has(event))


def set_week_final(state: MarketState, touched: Touched, day: int, is_final: bool) -> None:
    if (day in state.months.view(month_of_day(day)).final_days) != is_final:
        state.months.edit(month_of_day(day)).final_days ^= {day}
        touched.urgent_days.add(day)


def take_for_charge(
    state: MarketState, touched: Touched, event: Event, withdrawal: Precedence | None
) -> None:
    """Take one of a charge's own events. May raise BadEventError, having changed nothing."""
    charge = _CHARGE_OF[type(event)]
    if charge.take:
        charge.take(state, touched, event, withdrawal)
    elif charge.inputs and state.keep(event, withdrawal, charge.inputs):
        touched.add_for(event)
        if isinstance(event, DispatchEvent):
            state.forget_derived(event.CADENCE.day_of(event.number), event.CADENCE)


def have_reported(state: MarketState, run: Run) -> Flags:
    """Where each applicable facility has an event that gives its reading, plausible or not."""
    names = run.roster.facilities
    found = np.zeros((len(run.slots), len(names)), dtype=bool)
    for kind in _sources(run.cadence):
        has_reading = _has_readings(state, kind, run.day, names, run.slots, run.cadence)
        found |= has_reading & run.roster.metered if kind is Meter else has_reading
    return found


def with_readings(state: MarketState, numbers: Iterable[int], cadence: Cadence) -> set[int]:
    """The intervals in which any facility has a reading. A last sample that holds on is none."""
    found: set[int] = set()
    for day, own in by_day(numbers, cadence):
        slots = np.array(own) % cadence.per_day
        has_any = np.zeros(len(own), dtype=bool)
        for kind in _sources(cadence):
            if names := state.series(kind, day).columns:
                has_any |= any_in_row(_has_readings(state, kind, day, names, slots, cadence))
        if not has_any.all():
            sampled = HeldSamples(state, cadence).are_sampled(range(own[0], own[-1] + 1))
            has_any |= sampled[slots - slots[0]]
        found.update(np.array(own)[has_any].tolist())
        state.trim()
    return found


def _sources(cadence: Cadence) -> tuple[type[ValueEvent], ...]:
    return (
        (*READING_TYPES[cadence], DispatchScada) if cadence is HALF_HOUR else READING_TYPES[cadence]
    )


def _has_readings(
    state: MarketState,
    kind: type[ValueEvent],
    day: int,
    names: Iterable[str],
    slots: Slots,
    cadence: Cadence,
) -> Flags:
    """Where events of one type give a reading. Five-minute ones give a half hour's only as six."""
    series = state.series(kind, day)
    if kind.CADENCE is cadence:
        return series.has_values(names, slots)
    parts = np.asarray(slots)[:, None] * DISPATCHES_PER_INTERVAL + np.arange(
        DISPATCHES_PER_INTERVAL
    )
    has_parts = series.has_values(names, parts.ravel())
    return np.asarray(has_parts.reshape(*parts.shape, has_parts.shape[1]).all(axis=1))


def _numbers(event: ValueEvent) -> Numbers:
    """The event's numbers, as its cell has them. A half hour's energy is in whole watt-hours."""
    if isinstance(event, IntervalReading):
        flag = FLAGS[event.synchronised] if isinstance(event, Scada) else NO_SECOND
        return to_wh(event.mwh) / WH_PER_MWH, float(flag)
    value, *second = (getattr(event, name) for name in event.QUANTITIES)
    return value, second[0] if second else NO_SECOND


def _touch(touched: Touched, kind: type[ValueEvent], numbers: list[int]) -> None:
    add = touched.add_read if is_reading(kind) else touched.add
    for cadence in cadences_of(kind):
        add(numbers if cadence is kind.CADENCE else map(kind.CADENCE.interval_of, numbers), cadence)
