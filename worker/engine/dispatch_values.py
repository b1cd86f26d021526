"""Records five-minute values, and the half hours that six `dispatch_scada` events make."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from worker.engine.columns import DispatchColumns
from worker.engine.day_readings import Stored, has_room_for, outcomes_of
from worker.engine.limits import MAX_FACILITIES, too_many_facilities
from worker.engine.precedence import Precedence, precedence_of
from worker.engine.state.day import Sum
from worker.engine.state.dispatch_day import CELL, Series, size_milliwatts
from worker.engine.state.market_state import DISPATCH_DAYS, MarketState
from worker.model.calendar import (
    DISPATCHES_PER_DAY,
    DISPATCHES_PER_INTERVAL,
    FIVE_MINUTES,
    INTERVALS_PER_DAY,
    day_of,
)
from worker.model.event_bases import DispatchValue, subject_of, type_of
from worker.model.events import DispatchScada
from worker.rules.appendix_2.energy import each_to_wh, sum_of_parts_mwh
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers

_Cell = tuple[float, float, int, int]  # the fields of a CELL


def put(books: MarketState, event: DispatchValue, withdrawal: Precedence | None = None) -> bool:
    """Whether a number changed. May raise BadEventError, having changed nothing."""
    day, slot = divmod(event.dispatch, DISPATCHES_PER_DAY)
    series, subject = books[DISPATCH_DAYS].edit(day).to_edit(type(event)), subject_of(event)
    is_full = len(series.columns) >= MAX_FACILITIES and subject not in series.columns
    if is_full and subject not in books.registry.view().history:
        raise too_many_facilities(
            f"have `{type_of(event)}` events in this Trading Day, and it is not registered"
        )
    if withdrawal:
        return books.losses.note(event, series.put(subject, slot, withdrawal, None))
    value, *factor = (getattr(event, name) for name in event.QUANTITIES)
    numbers = value, factor[0] if factor else 1.0
    return books.losses.note(event, series.put(subject, slot, precedence_of(event), numbers))


def has(books: MarketState, event: DispatchValue) -> bool:
    """Whether any version of the event stands."""
    day, slot = divmod(event.dispatch, DISPATCHES_PER_DAY)
    return books[DISPATCH_DAYS].view(day).of(type(event)).has(subject_of(event), slot)


def suits_bulk(books: MarketState, run: DispatchColumns) -> bool:
    """As for half-hourly readings."""
    day = run.rows["interval"].item(0) // DISPATCHES_PER_DAY
    known = books[DISPATCH_DAYS].view(day).of(run.kind).columns, books.days.view(day).columns
    return has_room_for(run, max(map(len, known)))


def store(books: MarketState, run: DispatchColumns) -> tuple[list[str], list[int]]:
    """One Trading Day's. Gives their subjects, and the Dispatch Intervals that have changed."""
    rows = run.rows
    day, slots = (
        rows["interval"].item(0) // DISPATCHES_PER_DAY,
        rows["interval"] % DISPATCHES_PER_DAY,
    )
    series = books[DISPATCH_DAYS].edit(day).to_edit(run.kind)
    present, columns = np.flatnonzero(np.bincount(rows["facility"])), np.zeros(len(run.names), int)
    names = [run.names[number] for number in present.tolist()]
    columns[present] = list(map(series.column_for, names))
    new = np.empty(len(rows), CELL)
    new["value"], new["factor"] = rows["mwh"] + 0.0, 1
    new["version"], new["as_at_us"] = rows["version"], rows["as_at_us"]
    changed, losses = series.put_each(columns[rows["facility"]], slots, new)
    books.losses.note_rows(losses, lambda row: run.event_at(row, books.market))
    return names, (day * DISPATCHES_PER_DAY + np.flatnonzero(np.bincount(slots[changed]))).tolist()


def sum_half_hours(books: MarketState, names: Sequence[str], day: int, slots: Integers) -> Flags:
    """Bring their SCADA readings in those half hours up to date, and say which have changed."""
    fine = slots[:, None] * DISPATCHES_PER_INTERVAL + np.arange(DISPATCHES_PER_INTERVAL)
    series = books[DISPATCH_DAYS].view(day).of(DispatchScada)
    shape = len(slots), DISPATCHES_PER_INTERVAL, len(names)
    parts = series.take(names, fine.ravel()).reshape(shape).transpose(0, 2, 1)
    is_whole = ~np.isnan(parts["value"]).any(axis=-1)
    sums = np.full((*is_whole.shape, len(Sum._fields)), ABSENT)
    sums[is_whole] = _sums_of(parts[is_whole])
    lesser = defaultdict[tuple[int, int], list[Sum]](list)
    if series.outranked.claims:
        has_others = series.outranks_any(names, fine.ravel()).reshape(shape).any(axis=1)
        found = [
            ((row, column), six)
            for row, column in np.argwhere(has_others & is_whole).tolist()
            for six in _lesser_parts(series, names[column], fine[row].tolist())
        ]
        others = np.array([six for _, six in found], CELL).reshape(-1, DISPATCHES_PER_INTERVAL)
        for (where, _), fields in zip(found, _sums_of(others).tolist(), strict=True):
            lesser[where].append(Sum._make(fields))
    return books.days.edit(day).put_sums(names, slots, sums, lesser)


def _sums_of(parts: Any) -> Integers:
    """For each row of six CELLs, the fields of a Sum."""
    energy_wh = each_to_wh(sum_of_parts_mwh(parts["value"]))
    peak_milliwatts = size_milliwatts(abs(parts["value"]).max(axis=1), DispatchScada.MW_PER_UNIT)
    newest = parts["version"].max(axis=1), parts["as_at_us"].max(axis=1)
    return np.transpose([energy_wh, peak_milliwatts, *newest])


def _lesser_parts(series: Series, facility: str, slots: list[int]) -> Iterator[list[_Cell]]:
    """The six parts that count as the largest is left out, again and again, until one runs out.

    With their sums, a half hour's reading can be chosen for any limit without going back to them.
    """
    parts = [_candidate_cells(series, facility, slot) for slot in slots]
    while True:
        peak_mwh = max(abs(cells[0][0]) for cells in parts)
        parts = [[cell for cell in cells if abs(cell[0]) < peak_mwh] for cells in parts]
        if not all(parts):
            return
        yield [cells[0] for cells in parts]


def _candidate_cells(series: Series, facility: str, slot: int) -> list[_Cell]:
    candidates = series.candidates(facility, slot)
    return [(*numbers, claim.version, claim.as_at_us) for numbers, claim in candidates]


def has_all_parts(books: MarketState, facility: str, interval: int) -> bool:
    day, slot = divmod(interval, INTERVALS_PER_DAY)
    series = books[DISPATCH_DAYS].view(day).of(DispatchScada)
    parts = FIVE_MINUTES.within(range(slot, slot + 1))
    return all(series.has(facility, each) for each in reversed(parts))


def stored_half_hours(
    books: MarketState, run: DispatchColumns, names: list[str]
) -> Iterator[Stored]:
    """Of `dispatch_scada` columns that have just been stored."""
    intervals = run.rows["interval"] // DISPATCHES_PER_INTERVAL
    day, slots = (
        day_of(intervals.item(0)),
        np.flatnonzero(np.bincount(intervals % INTERVALS_PER_DAY)),
    )
    page, intermittents = books.days.edit(day), books.registry.view().intermittents
    for name in names:
        if name not in page.columns:
            page.add_column(name)
    changed = sum_half_hours(books, names, day, slots)
    has_mean = np.array([name in intermittents for name in names])
    changes, means = (np.count_nonzero(each, axis=1) > 0 for each in (changed, changed & has_mean))
    return outcomes_of(books, day, slots, changes, means)
