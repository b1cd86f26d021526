"""Stores a Trading Day's stretch of a table's readings at once."""

from collections.abc import Iterator
from itertools import compress
from typing import NamedTuple

import numpy as np

from worker.engine.columns import ReadingColumns
from worker.engine.limits import MAX_FACILITIES
from worker.engine.runs import intervals_at, runs_of
from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVALS_PER_DAY, day_of
from worker.rules.arrays import Flags, Integers


class Stored(NamedTuple):
    """What became of one interval's readings."""

    interval: int
    changed: bool
    changed_mean: bool  # of an Intermittent Generator
    unread: set[str]


def suits_bulk(books: MarketState, run: ReadingColumns) -> bool:
    return has_room_for(run, len(books.days.view(day_of(run.rows["interval"].item(0))).columns))


def has_room_for(run: ReadingColumns, known_facilities: int) -> bool:
    """No reading may be refused, or be a correction of another in the stretch."""
    if len(run) < run.FEW_ROWS or run.has_repeats():
        return False
    named = int(np.count_nonzero(np.bincount(run.rows["facility"])))
    return known_facilities + named <= MAX_FACILITIES


def store(books: MarketState, run: ReadingColumns) -> Iterator[Stored]:
    """Run it to its end at once. Nothing closes: the caller tells the market of each interval."""
    intervals, facility = run.rows["interval"], run.rows["facility"]
    day = books.days.edit(day_of(intervals.item(0)))
    columns, has_mean = np.zeros(len(run.names), np.int64), np.zeros(len(run.names), bool)
    intermittents = books.registry.view().intermittents
    for number in np.flatnonzero(np.bincount(facility)).tolist():
        if (name := run.names[number]) not in day.columns:
            day.add_column(name)
        columns[number], has_mean[number] = day.columns[name], name in intermittents
    changed, losses = day.put_columns(run, columns[facility])
    books.losses.note_rows(losses, lambda row: run.event_at(row, books.market))
    slots = intervals % INTERVALS_PER_DAY
    present = np.flatnonzero(np.bincount(slots))
    changes, changed_means = (
        np.bincount(slots[rows], minlength=INTERVALS_PER_DAY)[present] > 0
        for rows in (changed, changed & has_mean[facility])
    )
    yield from outcomes_of(books, day_of(intervals.item(0)), present, changes, changed_means)


def outcomes_of(
    books: MarketState, day: int, slots: Integers, changes: Flags, changed_means: Flags
) -> Iterator[Stored]:
    """The last three have an entry for each interval."""
    page, intervals = books.days.view(day), intervals_at(day, slots.tolist())
    changed = dict(zip(intervals, np.transpose([changes, changed_means]).tolist(), strict=True))
    for each in runs_of(books, intervals):
        names = each.roster.facilities
        lacking = page.lacking(names, np.array(each.slots)[:, None], each.roster.metered)
        for at, lacks in zip(each.intervals, lacking.tolist(), strict=True):
            yield Stored(at, changed[at][0], changed[at][1], set(compress(names, lacks)))
