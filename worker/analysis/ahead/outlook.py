"""From a month's fills to what is expected, and to a range around that."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from worker.analysis.ahead.filling import Fill
from worker.figures.billing import Column
from worker.model.projection import RANGE_SHARE
from worker.rules.arrays import Floats, Integers

_DRAWS = 4000  # each pairs a draw of trips, which costs far more, with the other days' luck
# Over the count of recent days, this is the variance of the drift, as a share of a stretch's. It
# was fitted to generated markets, on other seeds than the backtest's.
_DRIFT_DAYS = 8.4


class Expectation(NamedTuple):
    """Cents, with a row for each column and then net cost, and a column for each participant.

    They are of the known parts only. A whole array is None if there is too little history for it.
    """

    expected: Integers | None = None
    low: Integers | None = None
    high: Integers | None = None


class Outlook:
    def __init__(
        self,
        fills: Sequence[Fill],
        columns: Sequence[Column],
        participants: Sequence[str],
        seed: int,
    ) -> None:
        self._rng, self._signs = np.random.default_rng(seed), np.array([[c.sign] for c in columns])
        row = {column.name: at for at, column in enumerate(columns)}
        place = {name: at for at, name in enumerate(participants)}

        def summed(keys: Iterable[tuple[str, str, str]], dollars: Floats) -> Floats:
            sums = np.zeros((len(dollars), len(columns), len(participants)))
            for (column, owner, _), amounts in zip(keys, dollars.T, strict=True):
                if column in row and owner in place:
                    sums[:, row[column], place[owner]] += amounts
            return sums

        own = (summed(each.dollars, np.array([[*each.dollars.values()]])) for each in fills)
        self._months = np.concatenate([*own])
        self._trips = np.concatenate([summed(*each.trips) for each in fills])

    def expected(self) -> Integers:
        cents = _cents(self._months.mean(axis=0) + self._trips.mean(axis=0))
        return np.vstack([cents, (cents * self._signs).sum(axis=0)])

    def with_range(self, filled_days: float, recent_days: int) -> Expectation:
        """A rare large trip can take the mean past nine draws in ten. The range then holds it."""
        months, trips = (
            np.concatenate([each, (each * self._signs).sum(axis=1, keepdims=True)], axis=1)
            for each in (self._months, self._trips)
        )
        draws = self._luck(months, filled_days, recent_days)
        draws += trips[np.arange(_DRAWS) % len(trips)]
        tail, expected = (1 - RANGE_SHARE) / 2, self.expected()
        low, high = _cents(np.quantile(draws, [tail, 1 - tail], axis=0))
        return Expectation(expected, np.minimum(low, expected), np.maximum(high, expected))

    def _luck(self, months: Floats, filled_days: float, recent_days: int) -> Floats:
        """Draws of the month with no new trip: a prediction from the stretches, by Student's t.

        The days to come are the mean of some more stretches, the stretches' own mean is uncertain,
        and it drifts. One extreme stretch must not widen the other side, so draws are bounded.
        """
        count = len(months)
        to_come, drift = max(1, count * filled_days / recent_days), _DRIFT_DAYS / recent_days
        spread = months.std(axis=0, ddof=1) * np.sqrt(1 / to_come + 1 / count + drift)
        t = self._rng.standard_t(count - 1, _DRAWS)[:, None, None]
        middle = np.median(months, axis=0)
        bounds = 2 * months.min(axis=0) - middle, 2 * months.max(axis=0) - middle
        draws: Floats = (months.mean(axis=0) + spread * t).clip(*bounds)
        return draws


def _cents(dollars: Floats) -> Integers:
    return np.rint(100 * dollars).astype(np.int64)
