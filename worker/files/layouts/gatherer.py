"""A gatherer holds a table's reading rows until its end, and gives whole readings in time order.

The rows wait in a temporary file, so memory holds only a Trading Day of them.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from worker.engine.reading_columns import READING, ReadingColumns
from worker.engine.records import source_of
from worker.files.layouts.base import Given
from worker.files.layouts.event_columns import hours_in, rounded_mwh
from worker.files.layouts.guesses import Guesses
from worker.files.layouts.lengths import HALF_HOUR, STRAY, Spacing
from worker.files.layouts.parts import Parts
from worker.files.layouts.reading_rows import Rows, Sources, bounds_of, joined, quantity_of
from worker.files.layouts.running_totals import RunningTotals
from worker.files.lines import Made, Readings
from worker.files.spool import Spool
from worker.files.tables.table import Table
from worker.model.bad_event import BadEventError
from worker.model.calendar import DISPATCH_US, DISPATCHES_PER_DAY, MINUTE_US, month_of_day
from worker.model.dialects.messages import shape_of
from worker.model.rejections import Rejected
from worker.rules.reform import REFORM_DAY

_ROWS_HELD = 100_000  # then they go to the temporary file


class Gatherer:
    def __init__(self, table: Table, guesses: Guesses | None) -> None:
        self.sources = Sources()
        self._table, self._guesses = table, guesses
        self._spacing, self._parts = Spacing(self.sources), Parts(self.sources, table.remarks)
        self._running_totals: dict[str, RunningTotals] = {}  # by heading
        self._held: list[Rows] = []
        self._spool = Spool[int, Rows]()

    def add(self, rows: Rows, doubted_heading: str | None) -> None:
        """`doubted_heading` is that of their energy, if it could be a running total."""
        if not rows.size:
            return
        if doubted_heading is not None:
            fresh = RunningTotals(self.sources, doubted_heading)
            self._running_totals.setdefault(doubted_heading, fresh).see(rows)
        self._held.append(rows)
        if sum(each.size for each in self._held) >= _ROWS_HELD:
            self._put_by()

    def finish(self) -> Given:
        self._put_by()
        yield from self._guesses.take() if self._guesses else ()
        totals = {
            source: heading
            for heading, each in self._running_totals.items()
            for source in np.flatnonzero(each.found()).tolist()
        }
        is_total = np.isin(np.arange(len(self.sources.listed)), list(totals))
        for day, pieces in self._spool.drain():
            rows = joined(list(pieces))
            if is_total.any():
                yield from self._refuse_running_totals(rows, totals)
                rows = rows._replace(value=np.where(is_total[rows.source], np.nan, rows.value))
            lengths = self._spacing.lengths(day, rows)
            if (is_unusable := lengths <= 0).any():
                yield from self._refuse_lengths(rows.take(is_unusable), lengths[is_unusable])
                rows, lengths = rows.take(~is_unusable), lengths[~is_unusable]
            stream = self.sources.stream[rows.source]
            rows = self._with_lengths(rows, lengths)
            for number in np.flatnonzero(np.bincount(stream)).tolist():
                is_own = stream == number
                yield from self._of_stream(day, rows if is_own.all() else rows.take(is_own))

    def _put_by(self) -> None:
        if not self._held:
            return
        rows, self._held = joined(self._held), []
        self._parts.see(rows)
        days = rows.dispatch // DISPATCHES_PER_DAY
        self._guess_from(rows, days)
        if np.count_nonzero(np.diff(days)) > np.ptp(days):  # else each day is in one piece
            order = np.argsort(days, kind="stable")
            rows, days = rows.take(order), days[order]
        for start, stop in pairwise([0, *(np.flatnonzero(np.diff(days)) + 1).tolist(), len(days)]):
            self._spacing.see(days.item(start), own := rows.take(slice(start, stop)))
            self._spool.add(days.item(start), own)

    def _guess_from(self, rows: Rows, days: np.ndarray) -> None:
        """Show the guesses each source's first line and first interval in each month."""
        if not self._guesses:
            return
        changes = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
        months = np.array([month_of_day(day) for day in days[changes].tolist()])
        index = np.repeat(
            np.unique(months, return_inverse=True)[1], np.diff(changes, append=len(days))
        )
        pair = index * len(self.sources.listed) + rows.source
        if pair.max() > rows.size:
            pair = np.unique(pair, return_inverse=True)[1]
        first_row, earliest = (np.full(pair.max() + 1, 2**62) for _ in range(2))
        np.minimum.at(first_row, pair, np.arange(rows.size))
        np.minimum.at(earliest, pair, rows.interval)
        for row in np.sort(first_row[first_row < rows.size]).tolist():
            source, interval = self.sources.listed[rows.source[row]], earliest.item(pair[row])
            owner = source.participant or source.facility
            self._guesses.see(source.facility, owner, interval, rows.line.item(row), source.market)

    def _with_lengths(self, rows: Rows, lengths: np.ndarray) -> Rows:
        """The rows with their starts and lengths, and so with energy in place of power."""
        is_unstated = rows.length <= 0
        for length in np.flatnonzero(np.bincount(lengths[is_unstated])[:HALF_HOUR]).tolist():
            self._table.remarks.say(
                f"rows are {length * DISPATCH_US // MINUTE_US} minutes apart, so they are added up "
                "as parts of half hours"
            )
        if is_unstated.any():
            starts = rows.dispatch - rows.dispatch % lengths
            rows = rows._replace(dispatch=starts, length=lengths)
        if rows.is_power.any():
            mwh = rounded_mwh(rows.value * hours_in(lengths.astype(np.int64) * DISPATCH_US))
            rows = rows._replace(value=np.where(rows.is_power, mwh, rows.value))
        return rows

    def _of_stream(self, day: int, rows: Rows) -> Given:
        """One day's readings of one market and type."""
        kind = self.sources.listed[rows.source[0]].kind
        if shape_of(kind).is_five_minute or not self._parts.are_among(rows):
            yield from self._readings(kind, self._known(rows))
        elif kind == "scada" and day >= REFORM_DAY:
            half_hours, dispatches = self._parts.split(rows)
            yield from self._readings("dispatch_scada", dispatches)
            yield from self._readings(kind, half_hours)
        else:
            yield from self._readings(kind, self._parts.summed(rows))

    def _known(self, rows: Rows) -> Rows:
        """The rows that have a value. One with a `version` is a correction, and is no repeat."""
        is_known = ~np.isnan(rows.value)
        rows = rows if is_known.all() else rows.take(is_known)
        plain = rows.take(rows.version == 0) if rows.version.any() else rows
        keys = self.sources.series[plain.source] * DISPATCHES_PER_DAY
        keys += plain.dispatch % DISPATCHES_PER_DAY
        if not np.diff(np.sort(keys)).all():
            repeats = np.delete(plain.line, np.unique(keys, return_index=True)[1])
            self._table.remarks.note_repeat(int(repeats.min()), len(repeats))
        return rows

    def _readings(self, kind: str, rows: Rows) -> Iterator[Made | Readings]:
        if not rows.size:
            return
        if (np.diff(rows.dispatch) < 0).any():
            slots = (rows.dispatch % DISPATCHES_PER_DAY).astype(np.int16)  # which sort quickest
            rows = rows.take(np.argsort(slots, kind="stable"))
        least, most = bounds_of(kind, quantity_of(kind))
        if (is_beyond := (rows.value < least) | (rows.value > most)).any():
            yield from self._as_readings(kind, rows.take(is_beyond)).made()  # sums, to be rejected
            rows = rows.take(~is_beyond)
        if rows.size:
            yield self._as_readings(kind, rows)

    def _as_readings(self, kind: str, rows: Rows) -> Readings:
        columns = np.empty(rows.size, READING)
        columns["interval"] = rows.dispatch if shape_of(kind).is_five_minute else rows.interval
        columns["facility"], columns["mwh"] = self.sources.facility[rows.source], rows.value
        for name in ("flag", "version", "as_at_us"):
            columns[name] = getattr(rows, name)
        market = self.sources.listed[rows.source[0]].market
        run = ReadingColumns(kind, self.sources.names, columns)
        return Readings(self._table.origin, rows.line, market, run)

    def _refuse_running_totals(self, rows: Rows, headings: dict[int, str]) -> Iterator[Rejected]:
        """One rejection for each source in `headings`, which then loses it."""
        for source in [each for each in headings if each in rows.source]:
            heading, facility = headings.pop(source), self.sources.listed[source].facility
            problem = (
                f"`{heading}` only rises for {facility}, so it seems cumulative, and none of it is "
                f"used: give each interval's own energy or, if it is that, --column '{heading}=mwh'"
            )
            first = int((rows.source == source).argmax())
            yield self._rejection(rows, first, BadEventError("invalid_field", problem))

    def _refuse_lengths(self, rows: Rows, lengths: np.ndarray) -> Iterator[Rejected]:
        for at in np.flatnonzero(~np.isnan(rows.value)).tolist():
            if lengths[at] == STRAY:
                error = BadEventError(
                    "misaligned_interval",
                    "this half hour has a time that is not on the hour or half hour in AWST, and "
                    "those beside it have no parts: if it has, give each row's end or `duration`",
                )
            else:
                error = BadEventError(
                    "invalid_field",
                    f"the rows are {-lengths[at] / 2:g} hour(s) apart: give half hours or, if each "
                    "row is one, add its end or a `duration`",
                )
            yield self._rejection(rows, at, error)

    def _rejection(self, rows: Rows, at: int, error: BadEventError) -> Rejected:
        """The row's text has gone, so the event that it would have been stands for it."""
        source = self.sources.listed[rows.source[at]]
        _, (line,), (message,) = self._as_readings(source.kind, rows.take([at])).lines()
        error.market = source.market
        return error.rejection(source_of(self._table.origin, line), message)
