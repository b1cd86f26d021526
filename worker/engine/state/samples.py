"""One interval's SCADA samples, kept until the sample horizon so that order cannot matter."""

from array import array
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from functools import cached_property
from operator import mul, sub
from typing import NamedTuple

import numpy as np

from worker.engine.precedence import Precedence
from worker.engine.state.outranked import CHANGED, Claim, Outcome, OutrankedReadings
from worker.engine.state.pages import Int64s, Page
from worker.rules.appendix_2.energy import (
    MILLIWATT_MICROSECONDS_PER_WH,
    array_milliwatt_microseconds,
)
from worker.rules.appendix_2.held_samples import Outline, joint_flag
from worker.rules.appendix_2.readings import ABSENT

_FEW = 48  # samples are quicker without numpy

_Sample = tuple[int, int]  # milliwatts and a flag


class _Progress(NamedTuple):
    """Of a series' first samples."""

    cells: int  # that they fill
    energy_milliwatt_microseconds: int  # from the first to the last
    flag: int
    longest_gap_us: int
    peak_milliwatts: int


class IntervalSamples(Page):
    # For each facility, triples: offset_us, milliwatts, flag. Samples of version 0 are appended
    # unseen, so there may be two for one instant until the series is next put in order.
    series: dict[str, Int64s] = {}
    # By facility and offset, that of the sample or withdrawal that stands. Any other sample's is 0.
    # Once a facility is here, its samples must come through `put`, which keeps them in order.
    versions: dict[str, dict[int, int]] = {}
    outranked: dict[str, OutrankedReadings[_Sample]] = {}  # by facility and offset

    def weight_bytes(self) -> int:
        outranked_bytes = sum(each.weight_bytes() for each in self.outranked.values())
        return super().weight_bytes() + 8 * sum(map(len, self.series.values())) + outranked_bytes

    def add(self, facility: str, offset_us: int, power_milliwatts: int, flag: int) -> None:
        self._series_of(facility).extend((offset_us, power_milliwatts, flag))

    def extend(self, facility: str, triples: bytes) -> None:
        self._series_of(facility).frombytes(triples)

    def put(
        self, facility: str, offset_us: int, precedence: Precedence, sample: _Sample | None
    ) -> Outcome:
        """Take a sample of any version, or None for a withdrawal."""
        if facility not in self.versions:
            self._put_in_order(facility)
            self.versions[facility] = {}
        series, versions = self._series_of(facility), self.versions[facility]
        is_latest = not series or series[-3] < offset_us
        if sample and is_latest and offset_us not in versions and facility not in self.outranked:
            series.extend((offset_us, *sample))  # most have no rival
            versions[offset_us] = precedence.version
            return CHANGED
        at = _position(series, offset_us)
        before = self._claim(facility, offset_us, at)
        precedence = precedence._replace(as_at_us=ABSENT)  # samples have none
        after, outcome = self._outranked_of(facility).contest(offset_us, before, precedence, sample)
        if after:
            versions[offset_us] = after.version
        else:
            versions.pop(offset_us, None)
        if outcome.changed:
            if at < len(series):
                self._forget_progress(facility)
            stop = at + 3 if before and before.value else at
            series[at:stop] = array("q", (offset_us, *after.value) if after and after.value else ())
        if not series:
            del self.series[facility]
        return outcome

    def in_place_of(self, facility: str, offset_us: int, limit_milliwatts: int) -> _Sample | None:
        """The sample that counts in place of one beyond the limit. The series must be in order."""
        outranked = self.outranked.get(facility)
        if outranked is None or offset_us not in outranked.claims:
            return None
        standing = self._claim(facility, offset_us, _position(self.series[facility], offset_us))
        candidates = (sample for sample, _ in outranked.candidates(offset_us, standing))
        return next((each for each in candidates if abs(each[0]) <= limit_milliwatts), None)

    def outline(self, facility: str, limit_milliwatts: int) -> tuple[Outline | None, bool]:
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
        triples = np.array(series).reshape(-1, 3)
        for row in np.flatnonzero(abs(triples[:, 1]) > limit_milliwatts).tolist():
            if other := self.in_place_of(facility, triples.item(row, 0), limit_milliwatts):
                triples[row, 1:] = other
        within = triples[abs(triples[:, 1]) <= limit_milliwatts].ravel().tolist()
        progress = _carried_on(None, within) if within else None
        return progress and _outline(within, progress), True

    @cached_property
    def outlined(self) -> dict[str, tuple[int, int]]:
        """By facility, where in its series the last Dispatch Interval to be outlined starts.

        With that is the limit by which the earlier ones were outlined.
        """
        return {}

    @cached_property
    def _progress(self) -> dict[str, _Progress]:
        return {}

    def _series_of(self, facility: str) -> Int64s:
        series = self.series.get(facility)
        if series is None:
            series = self.series[facility] = Int64s()
        return series

    def _outranked_of(self, facility: str) -> OutrankedReadings[_Sample]:
        if facility not in self.outranked:
            self.outranked[facility] = OutrankedReadings()
        return self.outranked[facility]

    def _claim(self, facility: str, offset_us: int, at: int) -> Claim[_Sample] | None:
        """The claim that stands. `at` is where the instant belongs in the series."""
        series, version = self.series[facility], self.versions.get(facility, {}).get(offset_us)
        if at < len(series) and series[at] == offset_us:
            return Claim(version or 0, ABSENT, (series[at + 1], series[at + 2]))
        return None if version is None else Claim(version, ABSENT, None)

    def _forget_progress(self, facility: str) -> None:
        self._progress.pop(facility, None)
        self.outlined.pop(facility, None)

    def _put_in_order(self, facility: str) -> None:
        """Sort the samples that were appended unseen. Of two for one instant, the later stands."""
        series = self.series.pop(facility, Int64s())
        self._forget_progress(facility)
        latest: dict[int, _Sample] = {}
        samples = zip(series[1::3], series[2::3], strict=True)
        for offset_us, sample in zip(series[::3], samples, strict=True):
            if latest.setdefault(offset_us, sample) != sample:
                earlier = Claim(0, ABSENT, latest[offset_us])
                self._outranked_of(facility).contest(offset_us, earlier, Precedence(0), sample)
                latest[offset_us] = sample
        for offset_us, sample in sorted(latest.items()):
            self._series_of(facility).extend((offset_us, *sample))


def _position(triples: Int64s, offset_us: int) -> int:
    """Where in an ordered series the triple for that instant starts, or would."""
    return 3 * bisect_left(range(0, len(triples), 3), offset_us, key=triples.__getitem__)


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
