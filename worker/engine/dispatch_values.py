"""Records five-minute values, and the half hours that six `dispatch_scada` events make."""

from collections.abc import Iterator, Sequence
from math import nan

import numpy as np

from worker.engine.columns import DispatchColumns
from worker.engine.day_readings import Stored, has_room_for, outcomes_of
from worker.engine.limits import MAX_FACILITIES, too_many_facilities
from worker.engine.precedence import Precedence, precedence_of
from worker.engine.state.dispatch_day import CELL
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
        return series.put(subject, slot, withdrawal, nan)
    quantities = [getattr(event, name) for name in event.QUANTITIES]
    return series.put(subject, slot, precedence_of(event), *quantities)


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
    changed = series.put_each(columns[rows["facility"]], slots, new)
    return names, (day * DISPATCHES_PER_DAY + np.flatnonzero(np.bincount(slots[changed]))).tolist()


def sum_half_hours(books: MarketState, names: Sequence[str], day: int, slots: Integers) -> Flags:
    """Bring their SCADA readings in those half hours up to date, and say which have changed."""
    fine = slots[:, None] * DISPATCHES_PER_INTERVAL + np.arange(DISPATCHES_PER_INTERVAL)
    parts = books[DISPATCH_DAYS].view(day).of(DispatchScada).take(names, fine.ravel())
    parts = parts.reshape(len(slots), DISPATCHES_PER_INTERVAL, -1).transpose(0, 2, 1)
    mwh = sum_of_parts_mwh(parts["value"])
    is_whole, sums = ~np.isnan(mwh), np.full((*mwh.shape, 3), ABSENT)
    whole = parts[is_whole]
    newest = whole["version"].max(axis=1), whole["as_at_us"].max(axis=1)
    sums[is_whole] = np.transpose([each_to_wh(mwh[is_whole]), *newest])
    return books.days.edit(day).put_sums(names, slots, sums)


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
