"""A part is a row that is less than a whole reading: a few minutes of it, or one of its meters.

A register such as `E1` is import. If a meter is absent from an interval of a day that it has rows
for, the reading is missing, unless another meter has taken over from it.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from worker.files.layouts.lengths import HALF_HOUR
from worker.files.layouts.reading_rows import Rows, Source, Sources
from worker.files.remarks import Remarks
from worker.model.calendar import INTERVALS_PER_DAY, day_of
from worker.rules.appendix_2.energy import MILLIWATT_HOURS_PER_MWH
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers

_WHOLE = 2**HALF_HOUR - 1  # a bit for each five minutes of a half hour


@dataclass
class _Life:
    """The intervals from a meter's first row to its last."""

    source: Source
    first: int
    last: int


class Parts:
    """The adder of a table's parts. A reading needs all of them, and with fewer it is missing.

    Each method takes one Trading Day's rows of one market and type, with their lengths known.
    """

    def __init__(self, sources: Sources, remarks: Remarks) -> None:
        self._sources, self._remarks = sources, remarks
        self._lives: dict[int, dict[int, _Life]] = defaultdict(dict)  # by series, then meter
        self._due: dict[int, tuple[int, Integers]] = {}  # by series, a day and its meters

    def see(self, rows: Rows) -> None:
        """Show it every row of the table, of any days, before asking for sums."""
        sources = self._sources
        if not any(each.meter for each in sources.listed):
            return
        first, last = (np.full(len(sources.listed), each) for each in (2**62, -(2**62)))
        np.minimum.at(first, rows.source, rows.interval)
        np.maximum.at(last, rows.source, rows.interval)
        for at in np.flatnonzero(first <= last).tolist():
            new = _Life(sources.listed[at], first.item(at), last.item(at))
            life = self._lives[sources.series.item(at)].setdefault(sources.meter.item(at), new)
            life.first, life.last = min(life.first, new.first), max(life.last, new.last)

    def are_among(self, rows: Rows) -> bool:
        return bool(self._lives) or bool((rows.length < HALF_HOUR).any())

    def summed(self, rows: Rows) -> Rows:
        """The whole readings."""
        return self._half_hours(self._newest(rows))

    def split(self, rows: Rows) -> tuple[Rows, Rows]:
        """The half hours, and then the five-minute SCADA, which the engine adds up itself."""
        rows = self._newest(rows)
        whole, series = self._half_hours(rows), self._sources.series
        parts = rows if (rows.length == 1).all() else rows.take(rows.length == 1)
        if self._lives and parts.size:
            parts = parts.take(np.argsort(parts.dispatch, kind="stable"))
            parts = parts._replace(value=np.rint(parts.value * MILLIWATT_HOURS_PER_MWH))
            parts = self._over_meters(parts, parts.dispatch)
            parts = parts._replace(value=parts.value / MILLIWATT_HOURS_PER_MWH)
        if (is_missing := np.isnan(parts.value)).any():
            parts = parts.take(~is_missing)
        part_keys, keys = (
            series[each.source] * INTERVALS_PER_DAY + each.interval % INTERVALS_PER_DAY
            for each in (parts, whole)
        )
        counts = np.bincount(part_keys, minlength=keys.max(initial=0) + 1)[keys]
        # Only a `scada` event can say whether the facility was synchronised.
        return whole.take((counts < HALF_HOUR) | (whole.flag != ABSENT)), parts

    def _meter_in_interval(self, rows: Rows) -> Integers:
        """A key that orders rows by half hour, then by series, and then by meter."""
        sources = self._sources
        place = np.argsort(np.lexsort((sources.meter, sources.series)))  # of a source, by series
        firsts = np.full(len(place), len(place))
        np.minimum.at(firsts, sources.meter, place)
        own = firsts[sources.meter][rows.source]
        key: Integers = rows.interval % INTERVALS_PER_DAY * len(place) + own
        return key

    def _newest(self, rows: Rows) -> Rows:
        """In the order of `_meter_in_interval`, with one row for each part."""
        part = self._meter_in_interval(rows) * (_WHOLE + 1) + _covers(rows)
        order = np.argsort(part)
        is_last: Flags = np.diff(part[order], append=-1) != 0
        if not is_last.all():
            has_value = ~np.isnan(rows.value)
            order = np.lexsort((rows.line, has_value, rows.as_at_us, rows.version, part))
            repeats = order[1:][~is_last[:-1] & (np.diff(rows.version[order]) == 0)]
            if len(repeats):
                self._remarks.note_repeat(int(rows.line[repeats].min()), len(repeats))
            order = order[is_last]
        return rows.take(order)

    def _half_hours(self, rows: Rows) -> Rows:
        starts, covers = _starts(self._meter_in_interval(rows)), _covers(rows)
        # The sum shows that no parts overlap, and the union that none is absent.
        is_whole = np.add.reduceat(covers, starts) == _WHOLE
        is_whole &= np.bitwise_or.reduceat(covers, starts) == _WHOLE
        # A meter must be synchronised throughout.
        flag = np.minimum.reduceat(np.where(rows.flag == ABSENT, 2, rows.flag), starts)
        rows = rows._replace(value=np.rint(rows.value * MILLIWATT_HOURS_PER_MWH))
        rows = _sums(rows, starts)._replace(flag=np.where(flag == 2, ABSENT, flag))
        rows.value[~is_whole] = np.nan
        if self._lives:
            rows = self._over_meters(rows, rows.interval)
        if (is_missing := np.isnan(rows.value)).any():
            self._remarks.note_missing_part(int(rows.line[is_missing].min()), int(is_missing.sum()))
        return rows._replace(value=rows.value / MILLIWATT_HOURS_PER_MWH).take(~is_missing)

    def _over_meters(self, rows: Rows, time: Integers) -> Rows:
        series = self._sources.series[rows.source]
        starts = _starts(time * len(self._sources.listed) + series)
        found = np.diff(starts, append=rows.size)
        # A facility is synchronised if any of its units is.
        flag = np.maximum.reduceat(np.where(rows.flag == ABSENT, 1, 2 * rows.flag), starts)
        rows = _sums(rows, starts)._replace(flag=np.where(flag == 1, ABSENT, flag // 2))
        present, first_rows, index = np.unique(series[starts], True, True)
        day, lines = day_of(rows.interval.item(0)), rows.line[first_rows].tolist()
        for each, line in zip(present.tolist(), lines, strict=True):
            if self._due.get(each, (None,))[0] != day:  # so that it is remarked on only once
                self._due[each] = day, self._meters_due(each, line, day)
        due = [self._due[each][1] for each in present.tolist()]
        rows.value[found < np.array(due)[index, rows.interval % INTERVALS_PER_DAY]] = np.nan
        return rows

    def _meters_due(self, series: int, line: int, day: int) -> Integers:
        """How many in each interval. A meter is due all day, unless another takes over from it."""
        lives, first = self._lives[series].values(), day * INTERVALS_PER_DAY
        due, has_export = np.zeros(INTERVALS_PER_DAY, np.int64), False
        for life in lives:
            name, meter = life.source.facility, life.source.meter
            if not day_of(life.first) <= day <= day_of(life.last):
                what = f"day(s) of {name} summed without {meter}, which starts later or ends sooner"
                self._remarks.note(what, line)
                continue
            others = [
                each
                for each in lives
                if each is not life and each.source.is_import == life.source.is_import
            ]
            follows = any(
                each.first < life.first and 0 <= life.first - each.last <= 1 for each in others
            )
            hands_over = any(
                each.last > life.last and 0 <= each.first - life.last <= 1 for each in others
            )
            start = max(life.first - first, 0) if follows else 0
            due[start : life.last - first + 1 if hands_over else None] += 1
            has_export |= not life.source.is_import
        if not has_export:
            self._remarks.note(f"day(s) of {name} with import and no export", line)
        return due + (not has_export)


def _covers(rows: Rows) -> Integers:
    """For each row, a bit for each five minutes of its half hour that it covers."""
    return ((1 << rows.length.astype(np.int64)) - 1) << (rows.dispatch % HALF_HOUR)


def _starts(keys: Integers) -> Integers:
    """The first row of each run of equal keys."""
    return np.flatnonzero(np.diff(keys, prepend=keys[0] - 1))


def _sums(rows: Rows, starts: Integers) -> Rows:
    return rows.take(starts)._replace(
        line=np.minimum.reduceat(rows.line, starts),
        version=np.maximum.reduceat(rows.version, starts),
        as_at_us=np.maximum.reduceat(rows.as_at_us, starts),
        value=np.add.reduceat(rows.value, starts),
    )
