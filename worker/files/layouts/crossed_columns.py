"""A market schedule's columns are crossed if the one headed Lower holds Contingency Reserve Raise.

One analyst reports that AEMO's are. So each column's sum is set beside the Raise requirement, which
the enablement for Raise must meet.
"""

from functools import cached_property

import numpy as np

from worker.files.layouts.binding import place_of
from worker.files.tables.selection import Cells, Selection
from worker.files.tables.table import Table
from worker.model.calendar import DISPATCH_US
from worker.model.checks import dispatch_start_us
from worker.rules.arrays import Flags, Floats, Integers

# Enablement is above the requirement by as much as its performance factors are below 1.
_LEAST_RATIO, _MOST_RATIO = 0.95, 2.0
_CROSSED = (
    "its Raise and Lower columns are crossed: the one headed Lower adds up to the Contingency "
    "Raise Requirement, so that one is used"
)
_UNCHECKED = (
    "its Raise and Lower columns may be crossed. Give AEMO's market requirements for the same "
    "intervals with it, and they are checked"
)


class Requirements:
    """The Raise and Lower requirements in all of a command's files."""

    def __init__(self) -> None:
        self._stretches: list[tuple[Selection, int, int | None]] = []

    def learn(self, table: Table, raise_place: int, lower_place: int | None) -> None:
        """Keep a table of requirements unsummed, since most commands have no schedule to check."""
        for stretch, is_data in table.stretches():
            self._stretches.append((Selection(table, stretch, is_data), raise_place, lower_place))

    @cached_property
    def by_dispatch(self) -> dict[int, Floats]:
        """The two in MW, with 0 for one that is not given."""
        return {at: mw for each in self._stretches for at, mw in _sums(*each).items()}


class CrossedCheck:
    """The check of one schedule, which sees its rows a stretch at a time."""

    def __init__(
        self, table: Table, raise_place: int, lower_place: int, requirements: Requirements
    ) -> None:
        self._table, self._requirements = table, requirements
        self._places = raise_place, lower_place
        self._is_crossed: bool | None = None  # as the rows so far have been read
        self._has_compared = self._has_lower = False

    def put_right(self, rows: Selection) -> None:
        """Put the enablement for Raise under its heading. Raises CannotRunError."""
        is_crossed = self._verdict(rows)
        if self._is_crossed is None:
            self._is_crossed = bool(is_crossed)
        elif is_crossed not in (None, self._is_crossed):
            raise self._table.refusal(
                "by the requirements, the Raise and Lower columns are crossed in only some of the "
                "table: give the requirements for all of it, or divide it where that changes",
                rows.first_line(rows.is_selected),
            )
        if self._is_crossed:
            raise_place, lower_place = self._places
            rows.stretch.replace(raise_place, rows.stretch.columns[lower_place])

    def remark(self) -> None:
        """Once every row has been seen."""
        if self._is_crossed or (self._has_lower and not self._has_compared):
            self._table.remarks.say(_CROSSED if self._is_crossed else _UNCHECKED)

    def _verdict(self, rows: Selection) -> bool | None:
        """None unless a column fits in most intervals, which one participant's rows do not."""
        required = self._requirements.by_dispatch
        sums = _sums(Selection(self._table, rows.stretch, rows.is_selected), *self._places)
        self._has_lower |= any(lower_mw for _, lower_mw in sums.values())
        if not (both := [at for at in sums if at in required and required[at][0] > 0]):
            return None
        self._has_compared = True
        enabled_mw, required_mw = (np.array([each[at] for at in both]) for each in (sums, required))
        straight, crossed = (_fits(each, required_mw) for each in (enabled_mw, enabled_mw[:, ::-1]))
        if 2 * (crossed | straight).sum() <= len(both) or crossed.sum() == straight.sum():
            return None
        return bool(crossed.sum() > straight.sum())


def _fits(enabled_mw: Floats, required_mw: Floats) -> Flags:
    """For each interval, whether the first column is the likelier to be Raise, and could be."""
    ratio = enabled_mw[:, 0] / required_mw[:, 0]
    own_gap, other_gap = (
        np.where(required_mw > 0, abs(each - required_mw), 0).sum(axis=1)
        for each in (enabled_mw, enabled_mw[:, ::-1])
    )
    # With no Lower requirement, a Lower column that is nearer may be so by chance.
    is_nearer = (own_gap <= other_gap) | (required_mw[:, 1] == 0)
    fits: Flags = (ratio >= _LEAST_RATIO) & (ratio <= _MOST_RATIO) & is_nearer
    return fits


def _sums(rows: Selection, raise_place: int, lower_place: int | None) -> dict[int, Floats]:
    """By Dispatch Interval, the sum of each of the two columns. Bad cells add nothing."""
    table, time_place = rows.table, place_of(rows.table.headings, "dispatch_interval")
    if time_place is None:
        return {}

    def dispatch_of(cells: Cells) -> int:
        time = table.dates.time("dispatch_interval", cells[time_place])
        return dispatch_start_us("dispatch_interval", time) // DISPATCH_US

    dispatches, codes = rows.read([time_place], dispatch_of)
    sums = np.stack(
        [_sum_by(codes, rows, at, len(dispatches)) for at in (raise_place, lower_place)]
    )
    return {at: mw for at, mw in zip(dispatches, sums.T, strict=True) if at is not None}


def _sum_by(codes: Integers, rows: Selection, place: int | None, count: int) -> Floats:
    if place is None:
        return np.zeros(count)
    mw = np.where(rows.is_selected, np.nan_to_num(rows.numbers(place)[0]), 0)
    sums: Floats = np.bincount(codes, mw, count).astype(np.float64)
    return sums
