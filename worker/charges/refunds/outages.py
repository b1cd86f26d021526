"""Records outages so that each can be replaced, cancelled or withdrawn."""

from collections.abc import Iterable, Iterator

from worker.charges.refunds.events import OUTAGE_KINDS, Outage, OutageSpan, implied_id, is_void
from worker.charges.refunds.outage_day import Milliwatts, Setting
from worker.charges.refunds.outage_records import OutageRecord, RecordVersion, bucket_of
from worker.charges.refunds.pages import OPEN_RECORDS, OUTAGE_RECORDS, OUTAGES
from worker.engine.state.market_state import MarketState
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    day_of,
    first_interval_from,
    parse_interval,
    parse_time_us,
)
from worker.model.event_bases import IntervalEvent
from worker.rules.appendix_2.energy import to_milliwatts

MAX_OPEN_RECORDS = 1000
# In each Trading Day that has changed, an interval no later than the change.
_Changes = Iterator[int]


def intervals_named(event: IntervalEvent | OutageSpan) -> range:
    """Of an open record, only the first."""
    if isinstance(event, IntervalEvent):
        first = parse_interval(event.interval)
        return range(first, first + 1)
    first = parse_interval(event.start)
    return range(first, first_interval_from(parse_time_us(event.end)) if event.end else first + 1)


def days_with(intervals: range) -> range:
    return range(day_of(intervals[0]), day_of(intervals[-1]) + 1)


def slots_in(day: int, intervals: range) -> range:
    start = day * INTERVALS_PER_DAY
    return range(max(intervals.start - start, 0), min(intervals.stop - start, INTERVALS_PER_DAY))


def milliwatts_of(event: Outage | OutageSpan) -> Milliwatts:
    outages_mw = (getattr(event, kind) for kind in OUTAGE_KINDS)
    return tuple(None if mw is None else to_milliwatts(mw) for mw in outages_mw)


class OutageRecorder:
    """Run each method to its end."""

    def __init__(self, books: MarketState) -> None:
        self._books = books

    def check_room(self, event: OutageSpan) -> None:
        open_ids = self._books[OPEN_RECORDS].view().ids
        if not event.end and len(open_ids) >= MAX_OPEN_RECORDS and event.id not in open_ids:
            problem = f"`end` is missing, and {MAX_OPEN_RECORDS:,} outage records are open already"
            raise BadEventError("too_many_records", problem)

    def take(self, event: Outage | OutageSpan) -> _Changes:
        milliwatts, counts = milliwatts_of(event), not is_void(event.status)
        if isinstance(event, OutageSpan) and event.id:
            record = _record(event, milliwatts) if counts else None
            return self._put_record(event.id, event.facility, record, event.version)
        is_bare = set(milliwatts) == {None}  # only a cancelled one can be
        return self._set(event, () if is_bare else milliwatts, event.version, counts)

    def withdraw(self, event: Outage | OutageSpan, version: int) -> _Changes:
        if isinstance(event, OutageSpan) and event.id:
            return self._put_record(event.id, event.facility, None, version)
        return self._set(event, (), version, counts=False)

    def extend_open_records(self, last_day: int) -> _Changes:
        first_day = self._books[OPEN_RECORDS].view().until_day + 1
        if last_day < first_day:
            return
        page = self._books[OPEN_RECORDS].edit()
        page.until_day = last_day
        for record_id in sorted(page.ids):
            kept = self._books[OUTAGE_RECORDS].view(bucket_of(record_id)).by_id[record_id]
            for facility, record in kept.by_facility.items():
                days = record.days(last_day)
                later = range(max(first_day, days.start), days.stop)
                yield from self._write(record_id, facility, record, later)

    def _set(
        self, event: Outage | OutageSpan, milliwatts: Milliwatts, version: int, counts: bool
    ) -> _Changes:
        intervals = intervals_named(event)
        name = str(intervals.start)
        if isinstance(event, OutageSpan):
            yield from self._end_implied_records(event, milliwatts, version)
            name = f"{parse_time_us(event.start)} {event.end and parse_time_us(event.end)}"
        for day in days_with(intervals):
            slots, page = slots_in(day, intervals), self._books[OUTAGES].edit(day)
            setting = Setting(name, slots.start, slots.stop, milliwatts, version)
            if (page.apply if counts else page.withdraw)(event.facility, setting):
                yield day * INTERVALS_PER_DAY + slots.start

    def _end_implied_records(
        self, span: OutageSpan, milliwatts: Milliwatts, version: int
    ) -> _Changes:
        """A later download of a table with no ids may give an open outage its end."""
        for index, kind in enumerate(OUTAGE_KINDS):
            if not milliwatts or milliwatts[index] is not None:
                record_id = implied_id(span.facility, parse_time_us(span.start), kind)
                known = self._books[OUTAGE_RECORDS].view(bucket_of(record_id)).by_id
                if version or record_id in known:
                    yield from self._put_record(record_id, span.facility, None, version)

    def _put_record(
        self, record_id: str, facility: str | None, record: OutageRecord | None, version: int
    ) -> _Changes:
        """Of the same version it replaces only its own facility's, since tables may share ids."""
        by_id = self._books[OUTAGE_RECORDS].edit(bucket_of(record_id)).by_id
        kept = by_id.get(record_id, RecordVersion(version, {}))
        if version < kept.version:
            return
        stays = kept.by_facility if facility and version == kept.version else {}
        after = {name: each for name, each in stays.items() if name != facility}
        after |= {facility: record} if facility and record else {}
        by_id[record_id] = RecordVersion(version, after)
        still_open = self._books[OPEN_RECORDS].edit()
        still_open.ids.discard(record_id)
        still_open.ids.update(record_id for each in after.values() if each.end_us is None)
        for name in sorted({*kept.by_facility, *after}):
            both = filter(None, (kept.by_facility.get(name), after.get(name)))
            days = {day for each in both for day in each.days(still_open.until_day)}
            yield from self._write(record_id, name, after.get(name), sorted(days))

    def _write(
        self, record_id: str, facility: str, record: OutageRecord | None, days: Iterable[int]
    ) -> _Changes:
        written = record.days(self._books[OPEN_RECORDS].view().until_day) if record else ()
        for day in days:
            part = record.part_in(day) if record and day in written else None
            if self._books[OUTAGES].view(day).records.get(facility, {}).get(record_id) != part:
                self._books[OUTAGES].edit(day).put_part(facility, record_id, part)
                yield day * INTERVALS_PER_DAY


def _record(event: OutageSpan, milliwatts: Milliwatts) -> OutageRecord:
    start_us = parse_time_us(event.start)
    end_us = parse_time_us(event.end) if event.end else None
    is_implied = any(event.id == implied_id(event.facility, start_us, k) for k in OUTAGE_KINDS)
    return OutageRecord(start_us, end_us, milliwatts, is_implied)
