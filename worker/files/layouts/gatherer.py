"""Turns a table's rows of readings into whole readings, in time order."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from worker.engine.reading_columns import READING, ReadingColumns
from worker.engine.records import Origin
from worker.files.layouts.guesses import Guesses
from worker.files.layouts.parts import REPEATED, Parts
from worker.files.layouts.reading_rows import MAX_ENERGY_MWH, Rows, Sources, joined
from worker.files.lines import Made, Readings
from worker.files.remarks import Remarks
from worker.files.spool import Spool
from worker.model.calendar import (
    FIVE_MINUTES,
    HALF_HOUR,
    INTERVALS_PER_DAY,
    Cadence,
    month_of,
    month_of_day,
)
from worker.model.events.bases import type_of
from worker.model.events.core import DispatchScada, Meter, Scada
from worker.model.rejections import Rejected
from worker.rules.reform import REFORM_DAY

_ROWS_HELD = 100_000  # then they go to a temporary file

Other = tuple[int, Made | Rejected]  # what a line gave that is no reading
Gathered = Iterator[Made | Readings | Rejected]


class Gatherer:
    """Rows pass through while they are in time order. After that, all wait for the table's end.

    They pass in groups of `lines_at_once`, each behind the guesses that it calls for. The groups
    do not depend on how the file was read, so nor do the revisions.
    """

    def __init__(
        self,
        origin: Origin,
        remarks: Remarks,
        guesses: Guesses | None,
        lines_at_once: int | None,  # None if the rows are parts
    ) -> None:
        self.sources = Sources()
        self._origin, self._remarks, self._guesses = origin, remarks, guesses
        self._parts = None if lines_at_once else Parts(self.sources, remarks)
        self._lines_at_once = lines_at_once or 0
        self._is_passing = bool(lines_at_once)
        self._group_end: int | None = None  # a line
        self._last_interval = -(2**62)
        self._last_seen: object = None
        self._rows: list[Rows] = []
        self._others: list[Other] = []
        self._spool = Spool[int, Rows]()
        self._slots_read: dict[int, np.ndarray] = {}  # by day, a bit for each of a series' slots

    def add(self, rows: Rows, others: Sequence[Other] = ()) -> Gathered:
        """Each in order of line."""
        self._rows += [rows] if rows.size else []
        self._others += others
        while self._is_passing and (lines := self._lines_waiting()):
            self._group_end = self._group_end or lines[0] + self._lines_at_once
            if lines[1] < self._group_end:
                break
            yield from self._pass(self._group_end)
            self._group_end = None
        if not self._is_passing:
            yield from (each for _, each in self._others)
            self._others.clear()
            if sum(each.size for each in self._rows) >= _ROWS_HELD:
                self._put_by()

    def finish(self) -> Gathered:
        if self._is_passing and (lines := self._lines_waiting()):
            yield from self._pass(lines[1] + 1)
        yield from (each for _, each in self._others)
        self._put_by()
        yield from self._guesses.take() if self._guesses else ()
        for day, pieces in self._spool.drain():
            rows = joined(list(pieces))
            if self._parts and day >= REFORM_DAY:
                rows, parts = self._parts.split(rows)
                yield from self._by_stream(parts, FIVE_MINUTES)
            else:
                rows = self._parts.summed(rows) if self._parts else self._known(rows)
            yield from self._by_stream(rows, HALF_HOUR)

    def _by_stream(self, rows: Rows, cadence: Cadence) -> Iterator[Made | Readings]:
        stream = self.sources.stream[rows.source]
        for number in np.flatnonzero(np.bincount(stream)).tolist():
            own = np.flatnonzero(stream == number)
            own = own[np.argsort(rows.interval[own], kind="stable")]
            yield from self._readings(rows.take(own), cadence)

    def _lines_waiting(self) -> tuple[int, int] | None:
        """The first and the last."""
        lines = [each.line.item(at) for each in self._rows for at in (0, -1)]
        lines += [line for line, _ in (*self._others[:1], *self._others[-1:])]
        return (min(lines), max(lines)) if lines else None

    def _pass(self, end_line: int) -> Gathered:
        count = bisect_left(self._others, end_line, key=lambda each: each[0])
        others = self._others[:count]
        if not self._rows or self._rows[0].line[0] >= end_line:
            yield from (each for _, each in others)
            del self._others[:count]
            return
        waiting = joined(self._rows)
        cut = int(waiting.line.searchsorted(end_line))
        rows = waiting.take(slice(cut))
        if not self._is_in_order(rows):
            self._is_passing = False
            return
        self._rows = [waiting.take(slice(cut, None))] if cut < waiting.size else []
        del self._others[:count]
        self._last_interval = rows.interval.item(-1)
        # Rows that are in order tell nothing new until another month or source comes.
        present = np.flatnonzero(np.bincount(rows.source)).tolist()
        seen = month_of(rows.interval.item(0)), month_of(self._last_interval), present
        if seen != self._last_seen:
            self._guess_from(rows)
        self._last_seen = seen
        yield from self._guesses.take() if self._guesses else ()
        rows = self._known(rows)
        cuts = rows.line.searchsorted([line for line, _ in others]).tolist()
        for at, (start, stop) in enumerate(pairwise([0, *cuts, rows.size])):
            yield from self._readings(rows.take(slice(start, stop))) if start < stop else ()
            yield from (each for _, each in others[at : at + 1])

    def _is_in_order(self, rows: Rows) -> bool:
        """A long run of one facility's rows may well be followed by another's."""
        return bool(
            len(self.sources.streams) == 1
            and (np.diff(rows.interval, prepend=self._last_interval) >= 0).all()
            and (rows.size < self._lines_at_once / 2 or np.ptp(rows.source) > 0 or rows.size == 1)
        )

    def _put_by(self) -> None:
        if not self._rows:
            return
        rows, self._rows = joined(self._rows), []
        self._guess_from(rows)
        if self._parts:
            self._parts.see(rows)
        days = rows.interval // INTERVALS_PER_DAY
        if np.count_nonzero(np.diff(days)) > np.ptp(days):  # else each day is in one piece
            order = np.argsort(days, kind="stable")
            rows, days = rows.take(order), days[order]
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(days)) + 1).tolist(), len(days)]):
            self._spool.add(days.item(start), rows.take(slice(start, stop)))

    def _guess_from(self, rows: Rows) -> None:
        if not self._guesses:
            return
        days, count = rows.interval // INTERVALS_PER_DAY, len(self.sources.listed)
        changes = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
        months = np.array([month_of_day(day) for day in days[changes].tolist()])
        months, index = np.unique(months, return_inverse=True)
        pair = np.repeat(index, np.diff(changes, append=len(days))) * count + rows.source
        if len(months) * count > rows.size:
            pair = np.unique(pair, return_inverse=True)[1]
        first_row, earliest = (np.full(pair.max() + 1, 2**62) for _ in range(2))
        np.minimum.at(first_row, pair, np.arange(rows.size))
        np.minimum.at(earliest, pair, rows.interval)
        for row in np.sort(first_row[first_row < rows.size]).tolist():
            source, interval = self.sources.listed[rows.source[row]], earliest.item(pair[row])
            owner = source.participant or source.facility
            self._guesses.see(source.facility, owner, interval, rows.line.item(row), source.market)

    def _known(self, rows: Rows) -> Rows:
        """Those that have a reading. One with a `version` is a correction, and is no repeat."""
        is_known = ~np.isnan(rows.mwh)
        rows = rows if is_known.all() else rows.take(is_known)
        plain = rows.take(rows.version == 0) if rows.version.any() else rows
        days, series = plain.interval // INTERVALS_PER_DAY, self.sources.series[plain.source]
        bits = 1 << plain.interval % INTERVALS_PER_DAY
        edges = [0, *(np.flatnonzero(np.diff(days)) + 1).tolist(), len(days)] if len(days) else []
        for own in (slice(*each) for each in pairwise(edges)):
            before = self._slots_read.get(days.item(own.start), np.zeros(0, np.int64))
            before = np.pad(before, (0, max(0, int(series.max()) + 1 - len(before))))
            self._slots_read[days.item(own.start)] = after = before.copy()
            np.bitwise_or.at(after, series[own], bits[own])
            if repeats := own.stop - own.start - int(np.bitwise_count(after ^ before).sum()):
                is_repeat = np.ones(own.stop - own.start, bool)
                keys = series[own] * INTERVALS_PER_DAY + plain.interval[own] % INTERVALS_PER_DAY
                is_repeat[np.unique(keys, return_index=True)[1]] = False
                is_repeat |= before[series[own]] & bits[own] > 0
                self._remarks.note(REPEATED, int(plain.line[own][is_repeat].min()), repeats)
        return rows

    def _readings(self, rows: Rows, cadence: Cadence = HALF_HOUR) -> Iterator[Made | Readings]:
        source, columns = self.sources.listed[rows.source[0]], np.empty(rows.size, READING)
        columns["facility"] = self.sources.facility[rows.source]
        for name in ("interval", "flag", "version", "as_at_us", "mwh"):
            columns[name] = getattr(rows, name)
        kind = DispatchScada if cadence is FIVE_MINUTES else Meter if source.is_meter else Scada
        run = ReadingColumns(type_of(kind), self.sources.names, columns)
        if (is_beyond := abs(rows.mwh) > MAX_ENERGY_MWH).any():  # a sum, which the decoder rejects
            beyond = Readings(
                self._origin, rows.line[is_beyond], source.market, run.take(is_beyond)
            )
            yield from beyond.made()
            rows, run = rows.take(~is_beyond), run.take(~is_beyond)
        if rows.size:
            yield Readings(self._origin, rows.line, source.market, run)
