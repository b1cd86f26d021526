"""A charge's figures as arrays, by interval and by facility or participant."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from worker.rules.arrays import Flags, Floats, with_nulls


class Grid(NamedTuple):
    """One figure: a row for each interval, and a column for each facility or else participant.

    NaN means not known. It spreads through any sum, and becomes null in a result.
    """

    figure: str
    intervals: Sequence[int]
    facilities: Sequence[str]  # "" where the figure is a participant's own
    participants: Sequence[str]
    values: Floats
    # For each interval, whether the charge as a whole is known. None means that it always is.
    is_covered: Flags | None = None
    # For each interval, whether a facility that we know nothing of has some. It could be anyone's.
    is_anyones: Flags | None = None

    def columns_of(self, name: str, is_facility: bool) -> list[int]:
        names = self.facilities if is_facility else self.participants
        return [column for column, each in enumerate(names) if each == name]


def zero_if_either_is(product: Floats, one: Floats, other: Floats) -> Floats:
    """A share of 0 costs nothing, even of a cost that is not known. So does any share of 0."""
    return np.where((one == 0) | (other == 0), 0.0, product)


def by_interval(
    grids: Iterable[Grid], figure: str, name: str, is_facility: bool
) -> dict[int, float]:
    """A participant's figure is the sum of its facilities'."""
    found: dict[int, float] = {}
    for grid in grids:
        if grid.figure == figure and (columns := grid.columns_of(name, is_facility)):
            sums = grid.values[:, columns].sum(axis=1)
            if grid.is_anyones is not None and not is_facility:
                sums[grid.is_anyones] = np.nan
            for interval, value in zip(grid.intervals, sums.tolist(), strict=True):
                found[interval] = found.get(interval, 0.0) + value
    return found


def facility_rows(grids: Iterable[Grid]) -> Iterator[tuple[int, dict[str, Any]]]:
    """Each interval's figures for a result, with a row for each facility."""
    rows: dict[int, dict[tuple[str, str], dict[str, Any]]] = defaultdict(dict)
    for grid in grids:
        for interval, values in zip(grid.intervals, map(with_nulls, grid.values), strict=True):
            own = rows[interval]
            for name, owner, value in zip(grid.facilities, grid.participants, values, strict=True):
                row = own.setdefault((name, owner), {"facility": name, "participant": owner})
                row[grid.figure] = value
    return ((at, {"facilities": list(own.values())}) for at, own in sorted(rows.items()))
