"""One interval's SCADA samples, kept until the sample horizon so that order cannot matter."""

from collections.abc import Iterable, Sequence
from functools import cached_property
from operator import mul, sub
from typing import NamedTuple

import numpy as np

from worker.engine.state.pages import Int64s, Page
from worker.rules.appendix_2.energy import (
    MILLIWATT_MICROSECONDS_PER_WH,
    array_milliwatt_microseconds,
)
from worker.rules.appendix_2.held_samples import Outline, joint_flag
from worker.rules.data_quality import NO_LIMIT

_FEW = 48  # samples are quicker without numpy


class _Progress(NamedTuple):
    """Of a series' first samples."""

    cells: int  # that they fill
    energy_milliwatt_microseconds: int  # from the first to the last
    flag: int
    longest_gap_us: int
    peak_milliwatts: int


class IntervalSamples(Page):
    # For each facility, triples: offset_us, milliwatts, flag. Of two for one instant, the later
    # in the series stands.
    series: dict[str, Int64s] = {}
    # By facility and offset, that of a sample or its withdrawal. Any other sample's is 0.
    versions: dict[str, dict[int, int]] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 8 * sum(map(len, self.series.values()))

    def add(self, facility: str, offset_us: int, power_milliwatts: int, flag: int) -> None:
        self._series_of(facility).extend((offset_us, power_milliwatts, flag))

    def extend(self, facility: str, triples: bytes) -> None:
        self._series_of(facility).frombytes(triples)

    def admits(self, facility: str, offset_us: int, version: int) -> bool:
        """Whether a sample or a withdrawal of that version outranks what is here."""
        kept = self.versions.get(facility, {}).get(offset_us)
        if kept is None:
            return version >= 0 or offset_us not in self.series.get(facility, Int64s())[::3]
        return version >= kept

    def note_version(self, facility: str, offset_us: int, version: int) -> None:
        self.versions.setdefault(facility, {})[offset_us] = version

    def remove(self, facility: str, offset_us: int) -> bool:
        """Whether there was a sample at that instant."""
        if offset_us not in self.series.get(facility, Int64s())[::3]:
            return False
        self._put_in_order(facility, without_us=offset_us)
        return True

    def outline(
        self, facility: str, limit_milliwatts: int = NO_LIMIT
    ) -> tuple[Outline | None, bool]:
        """Of its samples within the limit, and whether any is beyond it.

        While samples come in time order, each is added only once.
        """
        if facility not in self.series:
            return None, False
        progress = _carried_on(self._progress.get(facility), self.series[facility])
        if progress is None:
            self._put_in_order(facility)
            return self.outline(facility, limit_milliwatts)
        self._progress[facility], series = progress, self.series[facility]
        if progress.peak_milliwatts <= limit_milliwatts:
            return _outline(series, progress), False
        triples = np.asarray(series).reshape(-1, 3)
        within = triples[abs(triples[:, 1]) <= limit_milliwatts].ravel().tolist()
        progress = _carried_on(None, within) if within else None
        return progress and _outline(within, progress), True

    @cached_property
    def outlined(self) -> dict[str, int]:
        """By facility, where in its series the last Dispatch Interval to be outlined starts."""
        return {}

    @cached_property
    def _progress(self) -> dict[str, _Progress]:
        return {}

    def _series_of(self, facility: str) -> Int64s:
        series = self.series.get(facility)
        if series is None:
            series = self.series[facility] = Int64s()
        return series

    def _put_in_order(self, facility: str, without_us: int | None = None) -> None:
        series = self.series.pop(facility)
        self._progress.pop(facility, None)
        self.outlined.pop(facility, None)
        latest = dict(zip(series[::3], range(0, len(series), 3), strict=True))
        for offset_us, at in sorted(latest.items()):
            if offset_us != without_us:
                self._series_of(facility).extend(series[at : at + 3])


def _outline(triples: Sequence[int], progress: _Progress) -> Outline:
    _, energy, flag, gap_us, peak = progress
    inner = divmod(energy, MILLIWATT_MICROSECONDS_PER_WH)
    last = triples[-3], triples[-2], triples[-1]
    return Outline(triples[0], triples[1], *last, flag, *inner, gap_us, peak)


def _carried_on(before: _Progress | None, triples: Sequence[int]) -> _Progress | None:
    """To the last sample. None if the further ones are out of order."""
    done, energy, flag, gap_us, peak = before or (3, 0, triples[2], 0, abs(triples[1]))
    if done == len(triples):
        return _Progress(done, energy, flag, gap_us, peak)
    further = (_add_few if len(triples) - done < 3 * _FEW else _add_many)(triples[done - 3 :])
    return further and _Progress(
        len(triples),
        energy + further[0],
        joint_flag((flag, *further[1])),
        max(gap_us, further[2]),
        max(peak, further[3]),
    )


def _add_few(triples: Sequence[int]) -> tuple[int, Iterable[int], int, int] | None:
    """The energy from the first to the last, their flags, their longest gap and their peak."""
    offsets_us, powers_milliwatts = triples[::3], triples[1::3]
    lengths_us = list(map(sub, offsets_us[1:], offsets_us))
    if min(lengths_us) <= 0:
        return None
    energy = sum(map(mul, powers_milliwatts, lengths_us))
    return energy, triples[2::3], max(lengths_us), max(map(abs, powers_milliwatts))


def _add_many(triples: Sequence[int]) -> tuple[int, Iterable[int], int, int] | None:
    offsets_us, powers_milliwatts, flags = np.asarray(triples).reshape(-1, 3).T
    lengths_us = offsets_us[1:] - offsets_us[:-1]
    if np.count_nonzero(lengths_us <= 0):
        return None
    energy = array_milliwatt_microseconds(lengths_us, powers_milliwatts[:-1])
    raised = [flag for flag in (0, 1) if np.count_nonzero(flags == flag)]
    return energy, raised, int(lengths_us.max()), int(abs(powers_milliwatts).max())
