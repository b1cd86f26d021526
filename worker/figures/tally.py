"""A tally is what goes on a statement, before it is rounded: dollars, and how well they are known.

A participant's figure is not known if over 1% of the intervals in which it could be other than 0
are not known. Intervals after the last that its charge covers are still to come, and do not count.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from worker.figures.caveat_map import CaveatMap, bits_by_column
from worker.figures.grids import Grid
from worker.model.calendar import HALF_HOUR, Cadence
from worker.model.period import Period
from worker.rules.arrays import Flags, Floats

_ZERO, _SOME, _UNKNOWN = range(3)  # what is known of an interval's dollars


class Lack(NamedTuple):
    """A kind of gap."""

    kind: str
    label: str  # for a line of the statement
    words: str  # for `reconcile`, after "we have intervals"
    is_doubt: bool = False  # there is a figure, but on weaker data
    cadence: Cadence = HALF_HOUR


class Tally:
    """The tally of a month, a week or a day. Its items are columns, totals and leftovers."""

    def __init__(self, period: Period) -> None:
        self.period, self._first_day = period, period.days.start
        # By item, then by participant, the known parts to add. "" stands for the whole market.
        self.dollars: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        self.participants: set[str] = set()  # who has a row, even with no dollars
        self.unconfirmed: set[str] = set()
        self.fields: dict[str, Any] = {}
        self.flags: list[str] = []
        no_caveats = partial(CaveatMap, period.days.start)
        self.caveats: dict[str, CaveatMap] = defaultdict(no_caveats)  # by charge
        self._gaps: dict[tuple[Lack, str], int] = defaultdict(int)  # a bit for each interval
        self._covered: dict[str, list[Sequence[int]]] = defaultdict(list)  # by item, its intervals
        self._states: dict[str, list[Grid]] = defaultdict(list)  # by item: _ZERO, _SOME, _UNKNOWN
        self._in_doubt: set[str] = set()  # the items that have any _UNKNOWN

    def add(self, item: str, dollars: Mapping[str, float]) -> None:
        parts = self.dollars[item]
        for participant, amount in dollars.items():
            parts[participant].append(amount)

    def add_grids(self, items: Mapping[str, str], grids: Iterable[Grid]) -> None:
        """Add each grid to the item that `items` gives for its figure, if there is one."""
        for grid in grids:
            if name := items.get(grid.figure):
                self.add_grid(name, grid)

    def add_grid(self, item: str, grid: Grid) -> None:
        is_unknown = np.isnan(grid.values)
        if is_unknown.any() or (grid.is_anyones is not None and grid.is_anyones.any()):
            self._in_doubt.add(item)
        parts = self.dollars[item]
        for owner, dollars in zip(grid.participants, sum_rows(grid.values).tolist(), strict=True):
            parts[owner].append(dollars)
        states: Any = (grid.values != 0).astype(np.int8) + is_unknown
        self._states[item].append(grid._replace(values=states))
        is_covered = slice(None) if grid.is_covered is None else grid.is_covered
        self.cover(item, np.array(grid.intervals)[is_covered].tolist())

    def cover(self, item: str, intervals: Sequence[int]) -> None:
        """Note intervals in which the item is known, at least for the market as a whole."""
        if intervals:
            self._covered[item].append(intervals)

    def count_covered(self, item: str) -> int:
        return len(set().union(*self._covered[item]))

    def last_covered(self, item: str) -> int | None:
        return max((each[-1] for each in self._covered[item]), default=None)

    def knower(
        self,
        item: str,
        cadence: Cadence,
        is_open_to_all: bool,
        max_ratio: float,
        of_facilities: bool,
    ) -> Callable[[str], bool]:
        """A function that says whether enough of the item is known, by participant or facility."""
        if item not in self._in_doubt or (last := self.last_covered(item)) is None:
            return lambda _: True
        intervals = self.period.numbers(cadence)
        anyones = np.zeros(len(intervals), np.int8)
        states: dict[str, Any] = defaultdict(lambda: np.zeros_like(anyones))
        for grid in self._states[item]:
            places = np.array(grid.intervals) - intervals.start
            names = grid.facilities if of_facilities else grid.participants
            for name, column in zip(names, grid.values.T, strict=True):
                states[name][places] = np.maximum(states[name][places], column)
            if grid.is_anyones is not None and not of_facilities:
                anyones[places[grid.is_anyones]] = _UNKNOWN
        least_count = self.count_covered(item) * is_open_to_all

        @cache
        def is_known(name: str) -> bool:
            own = np.maximum(states[name], anyones)[: last + 1 - intervals.start]
            _, some, unknown = np.bincount(own, minlength=_UNKNOWN + 1).tolist()
            return bool(unknown <= max_ratio * max(least_count, some + unknown))

        return is_known

    def lack(self, lack: Lack, day: int, lacking: Flags) -> None:
        """Note the slots of a day in which the whole market lacks something."""
        self.lack_each(lack, day, range(len(lacking)), [""], lacking[:, None])

    def lack_each(
        self, lack: Lack, day: int, slots: Sequence[int], names: Sequence[str], lacking: Flags
    ) -> None:
        """Note where facilities lack something. `lacking` has a column for each name."""
        for column, bits in bits_by_column(slots, lacking):
            shift = (day - self._first_day) * lack.cadence.per_day
            self._gaps[lack, names[column]] |= bits << shift

    def merge(self, other: "Tally") -> None:
        """Add the tally of a period within this one."""
        for charge, caveats in other.caveats.items():
            self.caveats[charge].merge(caveats)
        for item, by_participant in other.dollars.items():
            for participant, parts in by_participant.items():
                self.dollars[item][participant] += parts
        self.unconfirmed |= other.unconfirmed
        later_days = other._first_day - self._first_day
        for (lack, name), bits in other._gaps.items():
            self._gaps[lack, name] |= bits << later_days * lack.cadence.per_day
        for item, intervals in other._covered.items():
            self._covered[item] += intervals
        for item, grids in other._states.items():
            self._states[item] += grids
        self._in_doubt |= other._in_doubt
        self.participants |= other.participants

    def gaps(self, order: Sequence[Lack]) -> Iterator[dict[str, Any]]:
        """A gap for each facility, and for the whole market one for each unbroken run."""
        for lack, name in sorted(self._gaps, key=lambda key: (order.index(key[0]), key[1])):
            bits, cadence = self._gaps[lack, name], lack.cadence
            start = self._first_day * cadence.per_day
            for part in [bits] if name else _unbroken_runs(bits):
                yield {
                    "kind": lack.kind,
                    "facility": name or None,
                    "intervals": part.bit_count(),
                    "first": cadence.format(start + (part & -part).bit_length() - 1),
                    "last": cadence.format(start + part.bit_length() - 1),
                }


def _unbroken_runs(bits: int) -> Iterable[int]:
    while bits:
        rest = bits & (bits + (bits & -bits))  # the carry clears the lowest run of ones
        yield bits ^ rest
        bits = rest


def sum_rows(dollars: Floats) -> Floats:
    """The known part of each column. cumsum adds in a fixed order, which sum does not promise."""
    total: Floats = np.nancumsum(dollars, axis=0)[-1]
    return total
