"""A row's length is how long its energy is for. Many tables give only a start, or only an end.

Then the spacing of a meter's rows must tell it. A meter may change from 30 minutes to 15 part of
the way through, and a part may be missing, so each half hour is judged beside its neighbours:

    17:00  17:30  18:00  18:30          four half hours
    17:00  17:30  18:00 18:15  18:30 18:45    two half hours, and then two of two parts each
    17:00 17:15  17:30  18:00 18:15     the half hour from 17:30 lacks a part
    17:00  17:30 17:45  18:00           17:45 is a slip, and is rejected
    17:00  18:00  19:00                 these are hours, and are rejected

A length is counted in five minutes, so a half hour's is 6.
"""

import math
from collections import Counter
from itertools import groupby, pairwise

import numpy as np

from worker.files.layouts.reading_rows import FROM_START, UNTIL_END, Rows, Sources
from worker.model.calendar import DISPATCHES_PER_DAY, DISPATCHES_PER_INTERVAL, INTERVALS_PER_DAY
from worker.rules.arrays import Integers

HALF_HOUR = DISPATCHES_PER_INTERVAL
# In place of a length: the row is a slip, or the rows are that many half hours apart, negated.
STRAY = -1

_DAYS_BESIDE = 2  # on each side: enough to see three rows that are a day apart
_FEWEST_IN_A_SPELL = 6  # of half hours or hours, for it to be no accident among others
_OWN_MARK = 1


# A half hour's `marks` have a bit for each row's offset from its stated edge, in five minutes.
def _step_of(marks: int) -> int:
    return math.gcd(HALF_HOUR, *(offset for offset in range(HALF_HOUR) if marks >> offset & 1))


_STEPS = [_step_of(marks) for marks in range(2**HALF_HOUR)]
_IS_COMPLETE = [marks.bit_count() * step == HALF_HOUR for marks, step in enumerate(_STEPS)]


class Spacing:
    """Where each meter of a table has rows. Show it every row before asking for any length."""

    def __init__(self, sources: Sources) -> None:
        self._sources = sources
        self._marks: dict[int, np.ndarray] = {}  # by day, then by meter and half hour

    def see(self, day: int, rows: Rows) -> None:
        if (is_unstated := rows.length <= FROM_START).any():
            rows = rows if is_unstated.all() else rows.take(is_unstated)
            self._marks[day] = marks = self._marks_of(day)
            places = self._sources.meter[rows.source] * INTERVALS_PER_DAY + _slots(rows)
            np.bitwise_or.at(marks.ravel(), places, (1 << _offsets(rows)).astype(np.uint8))

    def lengths(self, day: int, rows: Rows) -> Integers:
        """The lengths of one day's rows. One that is not above 0 cannot be used."""
        if day not in self._marks:
            return rows.length
        days = range(day - _DAYS_BESIDE, day + _DAYS_BESIDE + 1)
        window = np.hstack([*map(self._marks_of, days)])
        own_day = slice(_DAYS_BESIDE * INTERVALS_PER_DAY, (_DAYS_BESIDE + 1) * INTERVALS_PER_DAY)
        steps = np.array(_STEPS)[window[:, own_day]]
        keeps_own_row = np.ones(steps.shape, bool)
        for meter in _in_doubt(window, own_day).tolist():
            marks = {
                slot: window.item(meter, slot) for slot in np.flatnonzero(window[meter]).tolist()
            }
            for slot, step in _judged(marks).items():
                if own_day.start <= slot < own_day.stop:
                    steps[meter, slot - own_day.start] = step
                    if step == STRAY:
                        keeps_own_row[meter, slot - own_day.start] = _is_whole_beside_a_slip(
                            marks, slot
                        )
        places = self._sources.meter[rows.source], _slots(rows)
        lengths = steps[places]
        if (is_stray := lengths == STRAY).any():
            lengths[is_stray & keeps_own_row[places] & (_offsets(rows) == 0)] = HALF_HOUR
        return np.where(rows.length > FROM_START, rows.length, lengths)

    def _marks_of(self, day: int) -> np.ndarray:
        meter_count = int(self._sources.meter.max()) + 1
        marks = self._marks.get(day, np.zeros((0, INTERVALS_PER_DAY), np.uint8))
        if len(marks) < meter_count:
            marks = np.vstack(
                [marks, np.zeros((meter_count - len(marks), marks.shape[1]), np.uint8)]
            )
        return marks


def _slots(rows: Rows) -> Integers:
    return rows.dispatch % DISPATCHES_PER_DAY // HALF_HOUR


def _offsets(rows: Rows) -> Integers:
    offsets = rows.dispatch % HALF_HOUR
    return np.where(rows.length == UNTIL_END, HALF_HOUR - 1 - offsets, offsets)


def _in_doubt(window: np.ndarray, own_day: slice) -> Integers:
    """The meters to look at closely: those whose half hours differ, or that have one alone."""
    has_rows, most = window > 0, window.max(axis=1, keepdims=True)
    is_alike = (~has_rows | (window == most)).all(axis=1) & np.array(_IS_COMPLETE)[most[:, 0]]
    is_alone = has_rows & ~np.roll(has_rows, 1, axis=1) & ~np.roll(has_rows, -1, axis=1)
    return np.flatnonzero(has_rows[:, own_day].any(axis=1) & (~is_alike | is_alone.any(axis=1)))


def _judged(marks: dict[int, int]) -> dict[int, int]:
    """The length of one meter's rows in each half hour that has any, given in order of time."""
    steps = {slot: _STEPS[each] for slot, each in marks.items()}
    strays = _strays(marks)
    steps |= dict.fromkeys(strays, HALF_HOUR)
    spells = [(step, list(slots)) for step, slots in groupby(steps, steps.__getitem__)]
    for index, (step, slots) in enumerate(spells):
        beside = [spells[at][0] for at in (index - 1, index + 1) if 0 <= at < len(spells)]
        finer = [each for each in beside if each < step]
        # A short spell among finer ones has lost some parts. It is no change of meter.
        if (finer and len(slots) == 1) or (len(finer) == 2 and len(slots) < _FEWEST_IN_A_SPELL):
            steps |= dict.fromkeys(slots, math.gcd(step, *finer))
        elif step == HALF_HOUR:
            steps |= _too_far_apart(slots)
    return steps | dict.fromkeys(strays, STRAY)


def _strays(marks: dict[int, int]) -> list[int]:
    """The half hours with a row off the mark that is more likely a slip than a part."""
    split = [slot for slot, each in marks.items() if each != _OWN_MARK]
    if not any(_IS_COMPLETE[marks[slot]] for slot in split) and 2 * len(split) <= len(marks) + 1:
        return split
    if 2 * len(split) >= len(marks):
        return []
    return [slot for slot in split if slot - 1 not in split and slot + 1 not in split]


def _is_whole_beside_a_slip(marks: dict[int, int], slot: int) -> bool:
    """Whether its row on the mark is a half hour. At an edge, the meter may have just changed."""
    return not _IS_COMPLETE[marks[slot]] or min(marks) < slot < max(marks)


def _too_far_apart(slots: list[int]) -> dict[int, int]:
    """The slots of one row each that are evenly spaced, and more than a half hour apart."""
    gaps = [later - earlier for earlier, later in pairwise(slots)]
    usual = math.gcd(*gaps)
    is_a_period = usual > 1 and not INTERVALS_PER_DAY % usual
    if is_a_period and Counter(gaps)[usual] >= max(2, len(gaps) / 2):
        return dict.fromkeys(slots, -usual)
    found, start = dict[int, int](), 0
    for gap, alike in groupby(gaps):
        count = len(list(alike))
        if gap == 2 and count + 1 >= _FEWEST_IN_A_SPELL:  # hours, before or after a change
            found |= dict.fromkeys(slots[start : start + count + 1], -gap)
        start += count
    return found
