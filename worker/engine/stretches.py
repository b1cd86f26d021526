"""Cuts a run of samples into stretches, most of which can be stored without being looked at.

The cuts affect only speed: `Market.take_stretch` decides whether a stretch is routine.
"""

from collections import defaultdict
from collections.abc import Iterator
from itertools import count, pairwise
from typing import NamedTuple

import numpy as np

from worker.engine.batch import Samples, Timing
from worker.engine.state.day import to_flag
from worker.model.calendar import INTERVAL_US, SECOND_US
from worker.rules.appendix_2.energy import each_to_milliwatts
from worker.rules.arrays import Integers

_SHORTEST = 64  # fewer samples are quicker one by one
_FLAGS = {each: to_flag(each) for each in (None, False, True)}


class Stretch(NamedTuple):
    latest_us: int
    series: dict[int, dict[str, bytes]]  # by interval and facility, as IntervalSamples holds them


def stretches_of(run: Samples, timing: Timing) -> Iterator[tuple[range, Stretch | None]]:
    """All of the run's rows, in order. Those with no stretch are to be taken one by one."""
    done, length = 0, len(run.mw)
    if length >= _SHORTEST:
        columns = _Columns(run)
        cuts = np.append(columns.eventful_rows(timing), length)
        for cut in np.flatnonzero(np.diff(cuts) > _SHORTEST).tolist():
            rows = range(cuts[cut] + 1, cuts[cut + 1])
            yield range(done, rows.start), None
            yield rows, columns.stretch(slice(rows.start, rows.stop))
            done = rows.stop
    yield range(done, length), None


class _Columns:
    def __init__(self, run: Samples) -> None:
        numbers: dict[str, int] = defaultdict(count().__next__)
        length = len(run.mw)
        facility = np.fromiter(map(numbers.__getitem__, run.facility), np.int64, length)
        self._names = list(numbers)
        self._time_us = np.fromiter(run.time_us, np.int64, length)
        interval, offset_us = np.divmod(self._time_us, INTERVAL_US)
        self._first_interval = int(interval.min())
        key = (interval - self._first_interval) * len(numbers) + facility
        self._key = key.astype(np.min_scalar_type(key.max()))  # small keys sort in linear time
        flags = np.fromiter(map(_FLAGS.__getitem__, run.synchronised), np.int64, length)
        milliwatts = each_to_milliwatts(np.fromiter(run.mw, np.float64, length))
        self._triples = np.stack([offset_us, milliwatts, flags], axis=1)

    def eventful_rows(self, timing: Timing) -> Integers:
        """Each facility's first in each interval, and those that may end an interval's grace."""
        clock = np.maximum.accumulate(self._time_us - timing.grace_seconds * SECOND_US - 1)
        moves = np.flatnonzero(np.diff(clock // INTERVAL_US)) + 1
        return np.union1d(np.unique(self._key, return_index=True)[1], moves)

    def stretch(self, rows: slice) -> Stretch:
        order = self._key[rows].argsort(kind="stable")
        keys, triples = self._key[rows][order], self._triples[rows].take(order, axis=0)
        starts = [0, *(np.flatnonzero(np.diff(keys)) + 1).tolist()]
        series: dict[int, dict[str, bytes]] = defaultdict(dict)
        spans = pairwise([*starts, len(keys)])
        for key, (start, stop) in zip(keys[starts].tolist(), spans, strict=True):
            later, facility = divmod(key, len(self._names))
            own = triples[start:stop].tobytes()
            series[self._first_interval + later][self._names[facility]] = own
        return Stretch(int(self._time_us[rows].max()), series)
