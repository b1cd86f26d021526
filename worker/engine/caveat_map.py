"""Which intervals each caveat holds in."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from worker.model.calendar import INTERVALS_PER_DAY, format_interval
from worker.model.caveats import Caveat, CaveatKind, merged
from worker.model.text import minute
from worker.rules.arrays import Flags

_Key = tuple[CaveatKind, str]  # with its facility, or "" for the market


class CaveatMap:
    """From the start of one Trading Day on."""

    def __init__(self, day: int) -> None:
        self._first = day * INTERVALS_PER_DAY
        self._bits: dict[_Key, int] = defaultdict(int)  # one for each interval
        self._lists: dict[tuple[_Key, ...], list[Caveat]] = {}

    def add(
        self,
        kind: CaveatKind,
        slots: Sequence[int],
        holds: Flags | None = None,
        facilities: Sequence[str] = ("",),
    ) -> None:
        """`holds` has a row for each slot and a column for each facility. None is all of them."""
        if holds is None:
            holds = np.ones((len(slots), len(facilities)), dtype=bool)
        if holds.any():
            bits = (1 << np.array(slots)) @ holds.reshape(len(slots), -1)
            for column in np.flatnonzero(bits).tolist():
                self._bits[kind, facilities[column]] |= bits.item(column)

    def merge(self, other: "CaveatMap") -> None:
        """`other` may not start earlier."""
        for key, bits in other._bits.items():
            self._bits[key] |= bits << (other._first - self._first)

    def at(self, interval: int) -> list[Caveat]:
        """Not to be altered, since intervals with the same caveats share a list."""
        bit = 1 << (interval - self._first)
        keys = tuple([key for key, bits in self._bits.items() if bits & bit])
        if keys not in self._lists:
            self._lists[keys] = merged(keys)
        return self._lists[keys]

    def overall(self, others: Iterable[_Key] = ()) -> list[Caveat]:
        """Each says which intervals it holds in. The `others` belong to none."""
        extents: dict[tuple[str, str], int] = defaultdict(int)
        for (kind, facility), bits in self._bits.items():
            extents[kind.code, facility] |= bits
        caveats = merged([*self._bits, *others])
        for each in caveats:
            if bits := extents[each["code"], each.get("facility", "")]:
                each["detail"] += f" ({self._extent(bits)})"
        return caveats

    def _extent(self, bits: int) -> str:
        first, last = (
            minute(format_interval(self._first + each.bit_length() - 1))
            for each in (bits & -bits, bits)
        )
        return first if first == last else f"{bits.bit_count():,} intervals, {first} to {last}"
