"""Array types of the formulas. A row is a Trading Interval and a column is a facility."""

from collections.abc import Sequence
from math import isnan
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


def with_nulls(values: NDArray[Any]) -> list[Any]:
    """A row of figures as a result has them. In an array NaN means not known, and here None."""
    listed: list[Any] = values.tolist()
    if values.dtype.kind == "f" and np.isnan(values).any():
        return [None if isnan(each) else each for each in listed]
    return listed


def or_null(value: float) -> float | None:
    """One figure as a result has it, with None for NaN."""
    return None if isnan(value) else value


def any_in_row(holds: Flags) -> Flags:
    """For each row, whether it holds in any column."""
    return np.asarray(holds.any(axis=1))


def names_by_row(names: Sequence[str], holds: Flags) -> list[list[str]]:
    """For each row, the names of the columns in which it holds."""
    named: list[list[str]] = [[] for _ in holds]
    for row, column in np.argwhere(holds).tolist():
        named[row].append(names[column])
    return named
