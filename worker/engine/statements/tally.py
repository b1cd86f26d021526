"""What goes on a statement, before it is rounded."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from worker.engine.billing import Column, Lack
from worker.engine.caveat_map import CaveatMap, bits_by_column
from worker.engine.grids import Grid
from worker.engine.statements.layout import statement_layout
from worker.model.calendar import days_of
from worker.rules.arrays import Flags, Floats


class Tally:
    """Some or all of one Trading Month."""

    def __init__(self, month: int) -> None:
        self.month = month
        # By item, then by participant, the parts to add. "" stands for the whole market.
        self.dollars: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
        self.unconfirmed: set[str] = set()
        self.fields: dict[str, Any] = {}
        self.flags: list[str] = []
        self.caveats = CaveatMap(days_of(month).start)
        self._gaps: dict[tuple[str, str], int] = defaultdict(int)  # a bit for each interval

    def add(self, item: str, dollars: Mapping[str, float]) -> None:
        parts = self.dollars[item]
        for participant, amount in dollars.items():
            parts[participant].append(amount)

    def add_grids(self, columns: Iterable[Column], grids: Iterable[Grid]) -> None:
        """Each grid goes to the column of its figure, if there is one."""
        names = {each.figure: each.name for each in columns}
        for grid in grids:
            if name := names.get(grid.figure):
                sums = sum_rows(grid.values).tolist()
                for owner, dollars in zip(grid.participants, sums, strict=True):
                    self.dollars[name][owner].append(dollars)

    def lack(self, kind: str, day: int, lacking: Flags) -> None:
        """Note the slots of a day in which the whole market lacks something."""
        self.lack_each(kind, day, range(len(lacking)), [""], lacking[:, None])

    def lack_each(
        self, kind: str, day: int, slots: Sequence[int], names: Sequence[str], lacking: Flags
    ) -> None:
        """`lacking` has a row for each of the slots and a column for each facility."""
        for column, bits in bits_by_column(slots, lacking):
            shift = (day - days_of(self.month).start) * _lacks()[kind].cadence.per_day
            self._gaps[kind, names[column]] |= bits << shift

    def merge(self, other: "Tally") -> None:
        for item, by_participant in other.dollars.items():
            for participant, parts in by_participant.items():
                self.dollars[item][participant] += parts
        self.unconfirmed |= other.unconfirmed
        for key, bits in other._gaps.items():
            self._gaps[key] |= bits

    def gaps(self) -> Iterator[dict[str, Any]]:
        """One for each facility, or for the whole market one for each unbroken run."""
        kinds = list(_lacks())
        for kind, name in sorted(self._gaps, key=lambda key: (kinds.index(key[0]), key[1])):
            bits, cadence = self._gaps[kind, name], _lacks()[kind].cadence
            start = days_of(self.month).start * cadence.per_day
            for part in [bits] if name else _unbroken_runs(bits):
                yield {
                    "kind": kind,
                    "facility": name or None,
                    "intervals": part.bit_count(),
                    "first": cadence.format(start + (part & -part).bit_length() - 1),
                    "last": cadence.format(start + part.bit_length() - 1),
                }


def _lacks() -> dict[str, Lack]:
    return statement_layout(five_minutes=True).lacks


def _unbroken_runs(bits: int) -> Iterable[int]:
    while bits:
        rest = bits & (bits + (bits & -bits))  # the carry clears the lowest run of ones
        yield bits ^ rest
        bits = rest


def sum_rows(dollars: Floats) -> Floats:
    """cumsum adds in a fixed order, which sum does not promise across processors."""
    total: Floats = dollars.cumsum(axis=0)[-1]
    return total
