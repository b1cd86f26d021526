"""A sample is a facility's power at one instant. A page has a Trading Interval's samples.

They are kept until the sample horizon, so that the order in which they come cannot matter. Results
never read them: they read the outlines that `worker.engine.sampling` makes of them.
"""

from array import array
from bisect import bisect_left
from collections.abc import Sequence

import numpy as np

from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Integers
from worker.state.outranked import CHANGED, Claim, Outcome, OutrankedReadings
from worker.state.pages import Int64s, Page
from worker.state.precedence import Precedence

_Sample = tuple[int, int]  # milliwatts and a flag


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

    def add_facility(self, facility: str) -> None:
        self.series[facility] = Int64s()

    def append(self, facilities: Sequence[str], triples: Integers) -> None:
        """Add samples of version 0, one to each row. Their facilities must have `series`."""
        if len(facilities) <= 2 * len(self.series):  # then most have just one
            raw, size = triples.tobytes(), triples[0].nbytes
            for start, facility in zip(range(0, len(raw), size), facilities, strict=True):
                self.series[facility].frombytes(raw[start : start + size])
            return
        numbers = {name: number for number, name in enumerate(self.series)}
        keys = np.fromiter(map(numbers.__getitem__, facilities), np.uint16, len(facilities))
        ordered = triples.take(keys.argsort(kind="stable"), axis=0)
        start = 0
        for series, stop in zip(
            self.series.values(), np.bincount(keys).cumsum().tolist(), strict=False
        ):
            series.frombytes(ordered[start:stop].tobytes())
            start = stop

    def put(
        self, facility: str, offset_us: int, precedence: Precedence, sample: _Sample | None
    ) -> Outcome:
        """Take a sample of any version, or None for a withdrawal."""
        if facility not in self.versions:
            self._put_in_order(facility)
            self.versions[facility] = {}
        series, versions = self.series[facility], self.versions[facility]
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
            stop = at + 3 if before and before.value else at
            series[at:stop] = array("q", (offset_us, *after.value) if after and after.value else ())
        return outcome

    def in_order(self, facilities: Sequence[str]) -> tuple[Integers, Integers]:
        """The facilities' samples as triples in time order, with each one's index in the list."""
        own = [self.series[name] for name in facilities]
        owners = np.repeat(np.arange(len(own)), [len(series) // 3 for series in own])
        triples = np.frombuffer(bytearray().join(own), np.int64).reshape(-1, 3)
        is_unordered = (triples[1:, 0] <= triples[:-1, 0]) & (owners[1:] == owners[:-1])
        if not is_unordered.any():
            return triples, owners
        for owner in np.unique(owners[1:][is_unordered]).tolist():
            self._put_in_order(facilities[owner])
        return self.in_order(facilities)

    def in_place_of(self, facility: str, offset_us: int, limit_milliwatts: int) -> _Sample | None:
        """The sample that counts in place of one beyond the limit. The series must be in order."""
        outranked = self.outranked.get(facility)
        if outranked is None or offset_us not in outranked.claims:
            return None
        standing = self._claim(facility, offset_us, _position(self.series[facility], offset_us))
        candidates = (sample for sample, _ in outranked.candidates(offset_us, standing))
        return next((each for each in candidates if abs(each[0]) <= limit_milliwatts), None)

    def forget(self, facility: str) -> None:
        for by_facility in (self.series, self.versions, self.outranked):
            by_facility.pop(facility, None)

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

    def _put_in_order(self, facility: str) -> None:
        """Sort the samples that were appended unseen. Of two for one instant, the later stands."""
        series, self.series[facility] = self.series[facility], Int64s()
        latest: dict[int, _Sample] = {}
        samples = zip(series[1::3], series[2::3], strict=True)
        for offset_us, sample in zip(series[::3], samples, strict=True):
            if latest.setdefault(offset_us, sample) != sample:
                earlier = Claim(0, ABSENT, latest[offset_us])
                self._outranked_of(facility).contest(offset_us, earlier, Precedence(0), sample)
                latest[offset_us] = sample
        for offset_us, sample in sorted(latest.items()):
            self.series[facility].extend((offset_us, *sample))


def _position(triples: Int64s, offset_us: int) -> int:
    """Where in an ordered series the triple for that instant starts, or would."""
    return 3 * bisect_left(range(0, len(triples), 3), offset_us, key=triples.__getitem__)
