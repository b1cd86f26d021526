"""A piece is a part of a batch that the engine takes in one step.

It is one event, a Trading Day's stretch of readings, or the samples of five minutes. The events of
a piece count as having come together.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise
from typing import Any, NamedTuple, cast

import numpy as np

from worker.engine.reading_columns import ReadingColumns, joined
from worker.engine.records import Batch, Samples
from worker.model.calendar import DISPATCH_US, INTERVAL_US, parse_time_us
from worker.model.events.bases import DispatchReading, Event
from worker.model.events.core import IntervalReading, ScadaSample
from worker.rules.appendix_2.energy import each_to_milliwatts
from worker.rules.appendix_2.readings import FLAGS
from worker.rules.arrays import Integers

_FEW_ROWS = 16  # are quicker one by one


class SampleRun(NamedTuple):
    """Samples of one version, all within the same five minutes."""

    facilities: list[str]  # one for each sample
    interval: int  # the Trading Interval that holds them
    triples: Integers  # a row for each: microseconds into that interval, milliwatts, and a flag
    version: int = 0

    @classmethod
    def of(cls, sample: ScadaSample) -> "SampleRun":
        alone = Samples(
            [sample.facility], [parse_time_us(sample.time)], [sample.mw], [sample.synchronised]
        )
        return next(_sample_runs(alone))[1]._replace(version=sample.version)

    @property
    def latest_us(self) -> int:
        return self.interval * INTERVAL_US + int(self.triples[:, 0].max())


Piece = Event | ReadingColumns | SampleRun


def pieces_of(batch: Batch) -> Iterator[tuple[int, Piece]]:
    """The batch's pieces in order, each with the row of its first event."""
    row = 0
    for kind, alike in groupby(batch.parts, type):
        parts: list[Any] = list(alike)
        if kind is Samples:
            for samples in parts:
                yield from ((row + start, run) for start, run in _sample_runs(samples))
                row += len(samples.mw)
        elif kind is ReadingColumns:
            for columns in joined(parts):
                yield from _stretches(columns, row, batch.market)
                row += len(columns)
        else:
            if len(parts) >= _FEW_ROWS and issubclass(kind, IntervalReading | DispatchReading):
                yield from _stretches(ReadingColumns.of(parts), row, batch.market, parts)
            else:
                yield from enumerate(
                    map(SampleRun.of, parts) if kind is ScadaSample else parts, row
                )
            row += len(parts)


def _stretches(
    columns: ReadingColumns, first_row: int, market: str, events: Sequence[Event] = ()
) -> Iterator[tuple[int, Piece]]:
    """A stretch that is short, or that corrects itself, is given event by event."""
    for start, stretch in columns.by_day():
        if len(stretch) >= _FEW_ROWS and not stretch.has_repeats():
            yield first_row + start, stretch
        else:
            own = events[start : start + len(stretch)] or stretch.events(market)
            yield from enumerate(own, first_row + start)


def _sample_runs(samples: Samples) -> Iterator[tuple[int, SampleRun]]:
    count = len(samples.mw)
    times_us, triples = (
        np.fromiter(samples.time_us, np.int64, count),
        np.empty((count, 3), np.int64),
    )
    triples[:, 0] = times_us % INTERVAL_US
    triples[:, 1] = each_to_milliwatts(np.fromiter(samples.mw, np.float64, count))
    triples[:, 2] = np.fromiter(map(FLAGS.__getitem__, samples.synchronised), np.int64, count)
    five_minutes = times_us // DISPATCH_US
    cuts = (five_minutes[1:] != five_minutes[:-1]).nonzero()[0] + 1
    for start, stop in pairwise([0, *cast(list[int], cuts.tolist()), count] if count else []):
        interval = samples.time_us[start] // INTERVAL_US
        yield start, SampleRun(samples.facility[start:stop], interval, triples[start:stop])
