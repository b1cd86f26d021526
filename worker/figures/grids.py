"""A grid is one figure as an array, by interval and by facility or participant.

Statements add grids up, and `reconcile`, `compare` and projections read them.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from worker.figures.caveat_map import CaveatMap
from worker.figures.result_columns import Fleet, ResultColumns
from worker.model.caveats import caveat_field
from worker.rules.arrays import Flags, Floats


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
    """A facility's figure in each interval, or a participant's, which sums its facilities'."""
    found: dict[int, float] = {}
    for grid in grids:
        if grid.figure == figure and (columns := grid.columns_of(name, is_facility)):
            sums = grid.values[:, columns].sum(axis=1)
            if grid.is_anyones is not None and not is_facility:
                sums[grid.is_anyones] = np.nan
            for interval, value in zip(grid.intervals, sums.tolist(), strict=True):
                found[interval] = found.get(interval, 0.0) + value
    return found


def as_results(result_type: str, grids: Sequence[Grid], caveats: CaveatMap) -> ResultColumns:
    """Half-hourly grids of the same intervals and facilities, as results with a row for each."""
    _, intervals, facilities, owners, *_ = grids[0]
    return ResultColumns(
        result_type,
        list(intervals),
        [caveat_field(caveats.at(each)) for each in intervals],
        fleet=Fleet.of(facilities, owners),
        by_facility={each.figure: each.values for each in grids},
    )
