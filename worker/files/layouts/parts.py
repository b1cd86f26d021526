"""Adds up the rows that are parts of one reading: five-minute quantities, or several meters.

A register such as `E1` is import. If a meter is absent from an interval of a day that it has rows
for, the reading is missing, unless another meter has taken over from it.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from worker.files.layouts.reading_rows import WHOLE, Rows, Source, Sources
from worker.files.remarks import Remarks
from worker.model.calendar import DISPATCHES_PER_INTERVAL, INTERVALS_PER_DAY, day_of
from worker.rules.appendix_2.energy import MILLIWATT_HOURS_PER_MWH
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers

# By a row's cover, which five minutes of its half hour it is, or else -1.
_PLACE = np.full(WHOLE + 1, -1)
_PLACE[1 << np.arange(DISPATCHES_PER_INTERVAL)] = range(DISPATCHES_PER_INTERVAL)
REPEATED = "row(s) repeat an earlier one's time, and are not added to it: the newest stands"


@dataclass
class _Life:
    """The intervals from a meter's first row to its last."""

    source: Source
    first: int
    last: int


class Parts:
    """A reading needs all of its parts. With fewer it is missing."""

    def __init__(self, sources: Sources, remarks: Remarks) -> None:
        self._sources, self._remarks = sources, remarks
        self._lives: dict[int, dict[int, _Life]] = defaultdict(dict)  # by series, then meter
        self._due: dict[int, tuple[int, Integers]] = {}  # by series, a day and its meters

    def see(self, rows: Rows) -> None:
        """Show it every row of the table before asking for sums."""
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

    def summed(self, rows: Rows) -> Rows:
        """One Trading Day's whole readings, in time order."""
        return self._half_hours(*self._by_meter(rows))

    def split(self, rows: Rows) -> tuple[Rows, Rows]:
        """As `summed`, but for the SCADA of Dispatch Intervals, which the engine adds up itself.

        Those rows come second, each with its Dispatch Interval for its `interval`.
        """
        rows, meter = self._by_meter(rows)
        sources, whole = self._sources, self._half_hours(rows, meter)
        is_scada = np.array([not each.is_meter for each in sources.listed])[rows.source]
        own = np.flatnonzero(is_scada & (_PLACE[rows.cover] >= 0))
        slots = rows.interval[own] % INTERVALS_PER_DAY * DISPATCHES_PER_INTERVAL
        slots += _PLACE[rows.cover[own]]
        parts = rows.take(own[np.argsort(slots.astype(np.int16), kind="stable")])
        if self._lives and parts.size:
            parts = parts._replace(mwh=np.rint(parts.mwh * MILLIWATT_HOURS_PER_MWH))
            parts = self._over_meters(parts, parts.interval * (WHOLE + 1) + parts.cover)
            parts = parts._replace(mwh=parts.mwh / MILLIWATT_HOURS_PER_MWH)
        if (is_missing := np.isnan(parts.mwh)).any():
            parts = parts.take(~is_missing)
        part_keys, keys = (
            sources.series[each.source] * INTERVALS_PER_DAY + each.interval % INTERVALS_PER_DAY
            for each in (parts, whole)
        )
        counts = np.bincount(part_keys, minlength=keys.max(initial=0) + 1)[keys]
        # Only a `scada` event can say whether the facility was synchronised.
        whole = whole.take((counts < DISPATCHES_PER_INTERVAL) | (whole.flag != ABSENT))
        dispatches = parts.interval * DISPATCHES_PER_INTERVAL + _PLACE[parts.cover]
        return whole, parts._replace(interval=dispatches)

    def _by_meter(self, rows: Rows) -> tuple[Rows, Integers]:
        sources = self._sources
        place = np.argsort(np.lexsort((sources.meter, sources.series)))  # of a source, by series
        firsts = np.full(len(place), len(place))
        np.minimum.at(firsts, sources.meter, place)
        meter = rows.interval % INTERVALS_PER_DAY * len(place) + firsts[sources.meter][rows.source]
        return self._newest(rows, meter)

    def _half_hours(self, rows: Rows, meter: Integers) -> Rows:
        starts = _starts(meter)
        cover = np.add.reduceat(rows.cover, starts)
        is_whole = (cover == WHOLE) & (np.bitwise_or.reduceat(rows.cover, starts) == WHOLE)
        # A meter must be synchronised throughout.
        flag = np.minimum.reduceat(np.where(rows.flag == ABSENT, 2, rows.flag), starts)
        rows = rows._replace(mwh=np.rint(rows.mwh * MILLIWATT_HOURS_PER_MWH))
        rows = _sums(rows, starts)._replace(flag=np.where(flag == 2, ABSENT, flag))
        rows.mwh[~is_whole] = np.nan
        if self._lives:
            rows = self._over_meters(rows, rows.interval)
        if (is_missing := np.isnan(rows.mwh)).any():
            self._remarks.note_missing_part(int(rows.line[is_missing].min()), int(is_missing.sum()))
        return rows._replace(mwh=rows.mwh / MILLIWATT_HOURS_PER_MWH).take(~is_missing)

    def _newest(self, rows: Rows, meter: Integers) -> tuple[Rows, Integers]:
        """In order of meter, with one row for each part."""
        part = meter * (WHOLE + 1) + rows.cover
        order = np.argsort(part)
        is_last: Flags = np.diff(part[order], append=-1) != 0
        if not is_last.all():
            order = np.lexsort((rows.line, ~np.isnan(rows.mwh), rows.as_at_us, rows.version, part))
            repeats = order[1:][~is_last[:-1] & (np.diff(rows.version[order]) == 0)]
            if len(repeats):
                self._remarks.note(REPEATED, int(rows.line[repeats].min()), len(repeats))
            order = order[is_last]
        return rows.take(order), meter[order]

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
        rows.mwh[found < np.array(due)[index, rows.interval % INTERVALS_PER_DAY]] = np.nan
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


def _starts(keys: Integers) -> Integers:
    """The first row of each run of equal keys."""
    return np.flatnonzero(np.diff(keys, prepend=keys[0] - 1))


def _sums(rows: Rows, starts: Integers) -> Rows:
    return rows.take(starts)._replace(
        line=np.minimum.reduceat(rows.line, starts),
        version=np.maximum.reduceat(rows.version, starts),
        as_at_us=np.maximum.reduceat(rows.as_at_us, starts),
        mwh=np.add.reduceat(rows.mwh, starts),
    )
