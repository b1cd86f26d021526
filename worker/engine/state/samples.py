"""One interval's SCADA samples, kept until the sample horizon so that order cannot matter."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from operator import lt

import numpy as np

from worker.engine.state.pages import Int64s, Page
from worker.model.calendar import INTERVAL_US
from worker.rules.appendix_2.energy import (
    array_milliwatt_microseconds,
    milliwatt_microseconds,
    rounded_wh,
)
from worker.rules.appendix_2.readings import ABSENT

_FEW = 48  # samples are quicker without numpy
# Of a series' first samples: how many cells they fill, the energy up to the last one's offset in
# milliwatt-microseconds, and their flag.
_Progress = tuple[int, int, int]


class IntervalSamples(Page):
    # For each facility, triples: offset_us, milliwatts, flag. Of two for one instant, the later
    # in the series stands.
    series: dict[str, Int64s] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 8 * sum(map(len, self.series.values()))

    def add(self, facility: str, offset_us: int, power_milliwatts: int, flag: int) -> None:
        self._series_of(facility).extend((offset_us, power_milliwatts, flag))

    def extend(self, facility: str, triples: bytes) -> None:
        self._series_of(facility).frombytes(triples)

    def summarise(self, facility: str) -> tuple[int, int]:
        """The facility's energy in watt-hours, and its flag: one false sample makes it false.

        As `time_weighted_wh`, but while samples come in time order, each is added only once.
        """
        series = self.series[facility]
        done, energy, flag = self._progress.get(facility) or (3, series[0] * series[1], series[2])
        further = (_add_few if len(series) - done < 3 * _FEW else _add_many)(series[done - 3 :])
        if further is None:
            self._put_in_order(facility)
            return self.summarise(facility)
        energy += further[0]
        flag = min({flag, *further[1]} - {ABSENT}, default=ABSENT)
        self._progress[facility] = len(series), energy, flag
        return rounded_wh(energy + (INTERVAL_US - series[-3]) * series[-2]), flag

    @cached_property
    def _progress(self) -> dict[str, _Progress]:
        return {}

    def _series_of(self, facility: str) -> Int64s:
        series = self.series.get(facility)
        if series is None:
            series = self.series[facility] = Int64s()
        return series

    def _put_in_order(self, facility: str) -> None:
        series = self.series.pop(facility)
        self._progress.pop(facility, None)
        latest = dict(zip(series[::3], range(0, len(series), 3), strict=True))
        ordered = self._series_of(facility)
        for _, at in sorted(latest.items()):
            ordered.extend(series[at : at + 3])


def _add_few(triples: Sequence[int]) -> tuple[int, Iterable[int]] | None:
    """The energy from the first sample to the last, and their flags. None if out of order."""
    offsets_us = triples[::3]
    if not all(map(lt, offsets_us, offsets_us[1:])):
        return None
    return milliwatt_microseconds(offsets_us, triples[1::3]), triples[2::3]


def _add_many(triples: Sequence[int]) -> tuple[int, Iterable[int]] | None:
    offsets_us, powers_milliwatts, flags = np.asarray(triples).reshape(-1, 3).T
    lengths_us = offsets_us[1:] - offsets_us[:-1]
    if np.count_nonzero(lengths_us <= 0):
        return None
    energy = array_milliwatt_microseconds(lengths_us, powers_milliwatts[:-1])
    return energy, [flag for flag in (0, 1) if np.count_nonzero(flags == flag)]
