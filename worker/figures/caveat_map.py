"""A caveat says why a figure is not known, or what it assumes. A map says where each one holds.

Its key is a kind of caveat and a facility. For example, (`missing_reading`, ALBANY_WF1) may hold in
the first three intervals of a day. Maps are merged and renamed as figures feed into one another.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from worker.model.calendar import HALF_HOUR, INTERVALS_PER_DAY, Cadence
from worker.model.caveats import Caveat, CaveatKind, merged
from worker.model.text import minute
from worker.rules.arrays import Flags

_Key = tuple[CaveatKind, str]  # with its facility, or "" for the market


class CaveatMap:
    """Caveats by interval, from the start of one Trading Day on."""

    def __init__(self, day: int, cadence: Cadence = HALF_HOUR) -> None:
        self._day, self._cadence, self._first = day, cadence, day * cadence.per_day
        self._bits: dict[_Key, int] = defaultdict(int)  # one for each interval
        self._lists: dict[tuple[_Key, ...], list[Caveat]] = {}

    def add(
        self,
        kind: CaveatKind,
        slots: Sequence[int],
        holds: Flags | None = None,
        facilities: Sequence[str] = ("",),
    ) -> None:
        """Add a caveat where `holds`, by slot and facility, is true. None means throughout."""
        if holds is None:
            holds = np.ones((len(slots), len(facilities)), dtype=bool)
        for column, bits in bits_by_column(slots, holds):
            self._bits[kind, facilities[column]] |= bits

    def merge(self, other: "CaveatMap") -> None:
        """Add a map of the same cadence. What it has before this one starts is dropped."""
        later_by = other._first - self._first
        for key, bits in other._bits.items():
            if within := bits << later_by if later_by >= 0 else bits >> -later_by:
                self._bits[key] |= within

    def on(self, *figures: str) -> "CaveatMap":
        """The same caveats, all bearing on those figures."""
        found = CaveatMap(self._day, self._cadence)
        for (kind, facility), bits in self._bits.items():
            found._bits[kind.on(*figures), facility] |= bits
        return found

    def renamed(
        self, names: Mapping[str, Sequence[str]], last: Mapping[str, int] | None = None
    ) -> "CaveatMap":
        """These caveats for another result, where each figure has those `names` or is absent.

        `last` gives, for some figures, the last interval that the other result covers.
        """
        found = CaveatMap(self._day, self._cadence)
        for (kind, facility), bits in self._bits.items():
            for figure in filter(names.__contains__, kind.affects):
                count = bits.bit_length()
                if last and figure in last:
                    count = max(0, last[figure] + 1 - self._first)
                if within := bits & ((1 << count) - 1):
                    found._bits[kind.on(*names[figure]), facility] |= within
        return found

    def by_half_hour(self) -> "CaveatMap":
        """The same caveats, each in the Trading Intervals in any part of which it holds."""
        if self._cadence is HALF_HOUR:
            return self
        coarse, each = CaveatMap(self._day), self._cadence.per_day // INTERVALS_PER_DAY
        for key, bits in self._bits.items():
            places = range(0, bits.bit_length(), each)
            coarse._bits[key] = sum(1 << at // each for at in places if bits >> at & (2**each - 1))
        return coarse

    def at(self, interval: int) -> list[Caveat]:
        """The interval's caveats. Do not alter the list, since intervals share it."""
        bit = 1 << (interval - self._first)
        keys = tuple([key for key, bits in self._bits.items() if bits & bit])
        if keys not in self._lists:
            self._lists[keys] = merged(keys)
        return self._lists[keys]

    def overall(self, others: Iterable[_Key] = ()) -> list[Caveat]:
        """Every caveat, saying which intervals it holds in. The `others` belong to none."""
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
            minute(self._cadence.format(self._first + each.bit_length() - 1))
            for each in (bits & -bits, bits)
        )
        return first if first == last else f"{bits.bit_count():,} intervals, {first} to {last}"


def bits_by_column(slots: Sequence[int], holds: Flags) -> Iterator[tuple[int, int]]:
    """Each column that holds in any of the slots, with a bit for each in which it does."""
    if holds.any():
        holds = holds.reshape(len(slots), -1)
        columns = np.flatnonzero(holds.any(axis=0))
        whole = np.zeros((len(columns), max(slots) + 1), dtype=bool)
        whole[:, slots] = holds[:, columns].T
        packed = np.packbits(whole, axis=1, bitorder="little")
        for column, row in zip(columns.tolist(), packed, strict=True):
            yield column, int.from_bytes(row, "little")
