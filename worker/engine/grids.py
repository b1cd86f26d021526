"""A charge's figures as arrays, by interval and by facility or participant."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from worker.rules.arrays import Floats


class Grid(NamedTuple):
    """One figure: a row for each interval, and a column for each facility or else participant."""

    figure: str
    intervals: Sequence[int]
    facilities: Sequence[str]  # "" where the figure is a participant's own
    participants: Sequence[str]
    values: Floats

    def columns_of(self, name: str, is_facility: bool) -> list[int]:
        names = self.facilities if is_facility else self.participants
        return [column for column, each in enumerate(names) if each == name]


def by_interval(
    grids: Iterable[Grid], figure: str, name: str, is_facility: bool
) -> dict[int, float]:
    """A participant's figure is the sum of its facilities'."""
    found: dict[int, float] = {}
    for grid in grids:
        if grid.figure == figure and (columns := grid.columns_of(name, is_facility)):
            found.update(
                zip(grid.intervals, grid.values[:, columns].sum(axis=1).tolist(), strict=True)
            )
    return found


def facility_rows(grids: Iterable[Grid]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each interval's figures for a result, with a row for each facility."""
    rows: dict[int, dict[tuple[str, str], dict[str, Any]]] = defaultdict(dict)
    for grid in grids:
        for interval, values in zip(grid.intervals, grid.values.tolist(), strict=True):
            own = rows[interval]
            for name, owner, value in zip(grid.facilities, grid.participants, values, strict=True):
                row = own.setdefault((name, owner), {"facility": name, "participant": owner})
                row[grid.figure] = value
    return ((at, {"facilities": list(own.values())}) for at, own in sorted(rows.items()))
