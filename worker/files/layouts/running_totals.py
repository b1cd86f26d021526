"""A running total is a meter's count since it was fitted, which a table may give for its energy.

It shows by never falling. A plant's output can rise all morning, so a total must rise for longer,
unless its heading hints at one.
"""

import numpy as np

from worker.files.layouts.reading_rows import Rows, Sources
from worker.model.calendar import DISPATCHES_PER_INTERVAL
from worker.model.dialects.names import parse_name
from worker.rules.arrays import Flags

_LEAST_RISE = 24 * DISPATCHES_PER_INTERVAL  # 12 hours, in five minutes
_LEAST_RISE_OF_A_READING = 5 * DISPATCHES_PER_INTERVAL
_RISES_FOR_EACH_FALL = 20  # a total falls when it is reset, or rolls over


class RunningTotals:
    """Which meters of a table give one. Show it every row before asking."""

    def __init__(self, sources: Sources, heading: str) -> None:
        self._sources = sources
        is_hinted = "reading" in parse_name(heading).stem
        self._least_rise = _LEAST_RISE_OF_A_READING if is_hinted else _LEAST_RISE
        self._tallies = np.zeros((3, 0))  # by source: its rises, its falls, and its time rising

    def see(self, rows: Rows) -> None:
        """In any order of time, since two of a total's values are in the order of their times."""
        own = np.flatnonzero(~np.isnan(rows.value) & ~rows.is_power)
        own = own[np.argsort(rows.source[own], kind="stable")]
        source, steps = rows.source[own], np.diff(rows.dispatch[own])
        trend = np.sign(np.diff(abs(rows.value[own])) * steps) * (np.diff(source) == 0)
        time_rising = (trend > 0) * np.minimum(abs(steps), DISPATCHES_PER_INTERVAL)
        count = len(self._sources.listed)
        tallies = [
            np.bincount(source[1:], each, count) for each in (trend > 0, trend < 0, time_rising)
        ]
        self._tallies = (
            np.pad(self._tallies, ((0, 0), (0, count - self._tallies.shape[1]))) + tallies
        )

    def found(self) -> Flags:
        """By source."""
        missing = len(self._sources.listed) - self._tallies.shape[1]
        rises, falls, time_rising = np.pad(self._tallies, ((0, 0), (0, missing)))
        is_total: Flags = (time_rising >= self._least_rise) & (
            falls * _RISES_FOR_EACH_FALL <= rises
        )
        return is_total
