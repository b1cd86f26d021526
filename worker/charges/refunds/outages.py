"""An outage is capacity that was out for a time. Each can be replaced, cancelled or withdrawn.

What has been said of an outage is kept in one place: with its id, or else in the day in which it
starts. What counts is then written into each day that it covers.

Of a facility's outages with no id that have one kind and start, only one counts: the highest
version, and then the last to arrive. The end is still part of the key that a withdrawal gives,
since a file that is sent again withdraws the rows that it has lost.
"""

from collections.abc import Generator, Iterable, Iterator
from typing import NamedTuple

from msgspec.structs import replace

from worker.charges.refunds.outage_day import SINGLE, Milliwatts, Setting
from worker.charges.refunds.outage_records import OutageRecord, Step, bucket_of, reach_until
from worker.charges.refunds.pages import OPEN_RECORDS, OUTAGE_RECORDS, OUTAGES
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    INTERVAL_US,
    INTERVALS_PER_DAY,
    day_of,
    first_interval_from,
    format_interval,
    parse_interval,
    parse_time_us,
)
from worker.model.events.bases import IntervalEvent
from worker.model.events.refunds import (
    OUTAGE_KINDS,
    Outage,
    OutageSpan,
    OutageStep,
    gives_remaining,
    implied_id,
    is_void,
    kind_field_of,
)
from worker.rules.appendix_2.energy import to_milliwatts
from worker.state.market_state import MarketState
from worker.state.outranked import Claims, Loss, Outcome
from worker.state.precedence import Precedence, as_at_us_of, supersedes

MAX_OPEN_RECORDS = 1000
# In each Trading Day that has changed, an interval no later than the change.
_Changes = Iterator[int]


def intervals_named(event: IntervalEvent | OutageSpan) -> range:
    """The intervals that an outage covers, as far as the first of a step that has no end."""
    if isinstance(event, IntervalEvent):
        first = parse_interval(event.interval)
        return range(first, first + 1)
    last = event.steps[-1]
    stop = (
        first_interval_from(parse_time_us(last.end)) if last.end else parse_interval(last.start) + 1
    )
    return range(parse_interval(event.start), stop)


def days_with(intervals: range) -> range:
    return range(day_of(intervals[0]), day_of(intervals[-1]) + 1)


def slots_in(day: int, intervals: range) -> range:
    start = day * INTERVALS_PER_DAY
    return range(max(intervals.start - start, 0), min(intervals.stop - start, INTERVALS_PER_DAY))


def milliwatts_of(event: Outage | OutageSpan | OutageStep) -> Milliwatts:
    """For each kind, what is out. For an outage that gives what is left, that under its kind."""
    outages_mw = [getattr(event, kind) for kind in OUTAGE_KINDS]
    if not isinstance(event, Outage) and gives_remaining(event):
        own = kind_field_of(event)
        outages_mw = [event.available_mw if kind == own else None for kind in OUTAGE_KINDS]
    return tuple(None if mw is None else to_milliwatts(mw) for mw in outages_mw)


class _Counted(NamedTuple):
    """The outage with no id that counts, of those with one facility, kind and start."""

    intervals: range
    milliwatts: Milliwatts
    version: int


class OutageRecorder:
    """The writer of one market's outages. Run each method to its end."""

    def __init__(self, state: MarketState) -> None:
        self._state = state

    def check_room(self, event: OutageSpan) -> None:
        open_ids = self._state[OPEN_RECORDS].view().ids
        if (
            not event.steps[-1].end
            and len(open_ids) >= MAX_OPEN_RECORDS
            and event.id not in open_ids
        ):
            problem = f"`end` is missing, and {MAX_OPEN_RECORDS:,} outage records are open already"
            raise BadEventError("too_many_records", problem)

    def take(self, event: Outage | OutageSpan) -> _Changes:
        milliwatts, precedence = milliwatts_of(event), Precedence(event.version)
        if isinstance(event, OutageSpan) and not event.id and gives_remaining(event):
            # Only a record can hold what is left. This id is that of its facility, start and kind.
            start_us, kind = parse_time_us(event.start), kind_field_of(event)
            event = replace(event, id=implied_id(event.facility, start_us, kind))
        if isinstance(event, OutageSpan) and event.id:
            return self._put_record(event, precedence, _record(event))
        is_bare = set(milliwatts) == {None}  # only a cancelled one can be
        return self._put_unnamed(event, precedence, None if is_bare else milliwatts)

    def withdraw(self, event: Outage | OutageSpan, precedence: Precedence) -> _Changes:
        precedence = Precedence(precedence.version, is_exact=precedence.is_exact)  # with no `as_at`
        if isinstance(event, OutageSpan) and event.id:
            return self._put_record(event, precedence, None)
        return self._put_unnamed(event, precedence, None)

    def follow_open_records(self, last_day: int) -> _Changes:
        """Write open records into the days that have come within reach, and out of any others."""
        page = self._state[OPEN_RECORDS].view()
        if not page.ids or (reach := reach_until(self._state, last_day)) == page.reach:
            return
        moved = {each: reach.days_unlike(page.reach, each) for each in (False, True)}
        self._state[OPEN_RECORDS].edit().reach = reach
        for record_id in sorted(page.ids):
            for facility, record in self._in_force(record_id).items():
                if step := record.open_step:
                    yield from self._write(record_id, facility, record, moved[step.is_planned])

    def _put_unnamed(
        self, event: Outage | OutageSpan, precedence: Precedence, milliwatts: Milliwatts | None
    ) -> _Changes:
        """Take an outage with no id, which may be cancelled, or None for its withdrawal."""
        facility, intervals = event.facility, intervals_named(event)
        is_cancelled = is_void(event.status)
        counts = milliwatts is not None and not is_cancelled
        keys = [SINGLE]
        if isinstance(event, OutageSpan):
            every_kind = range(len(OUTAGE_KINDS))
            kinds = [each for each in every_kind if not milliwatts or milliwatts[each] is not None]
            yield from self._end_implied_records(event, kinds, precedence)
            # A span that is cancelled takes lower versions away, whatever kinds they name.
            keys = [(kind, intervals.stop) for kind in (every_kind if is_cancelled else kinds)]

        starts = self._state[OUTAGES].edit(day_of(intervals.start)).stated.setdefault(facility, {})
        claims = starts.setdefault(intervals.start, Claims())
        losses: list[tuple[Outage | OutageSpan, Loss]] = []
        for key in keys:
            # Of its own version, one that is cancelled takes away only an outage with the same MW.
            kept = claims.value_at(key, precedence.version) if is_cancelled and milliwatts else None
            if kept not in (None, milliwatts):
                continue
            before = self._counted(facility, intervals.start, key[0])
            outcome = claims.put(key, precedence, milliwatts if counts else None)
            after = self._counted(facility, intervals.start, key[0])
            if outcome.loss:
                losses.append((event, outcome.loss))
            elif outcome.changed and counts and after and after.version > precedence.version:
                winner = replace(event, end=format_interval(after.intervals.stop))
                losses.append((winner, Loss(precedence.version, after.version)))
            # A repeat becomes the last to arrive, so it overlays others of its version again.
            is_repeat = after and (after.intervals, after.version) == (
                intervals,
                precedence.version,
            )
            if after != before or is_repeat:
                yield from self._set(facility, key[0], before, after)
        for named, loss in losses[:1]:  # it is one event, however many kinds it has
            self._state.losses.note(named, Outcome(False, loss))

    def _counted(self, facility: str, start: int, kind: int) -> _Counted | None:
        """The one that counts, of the facility's outages with no id from that interval."""
        claims = self._state[OUTAGES].view(day_of(start)).stated.get(facility, {}).get(start)
        found = None
        for (own_kind, stop), claim in claims.standing.items() if claims else ():
            if own_kind == kind and claim.value and (not found or claim.version >= found.version):
                found = _Counted(range(start, max(stop, start + 1)), claim.value, claim.version)
        if not found or kind == SINGLE[0]:
            return found
        record_id = implied_id(facility, start * INTERVAL_US, OUTAGE_KINDS[kind])
        record = (
            self._state[OUTAGE_RECORDS].view(bucket_of(record_id)).by_id.standing.get(record_id)
        )
        if record and self._in_force(record_id) and record.version >= found.version:
            return None  # a later row ends within an interval or is open, and so became a record
        own = tuple(mw if index == kind else None for index, mw in enumerate(found.milliwatts))
        return found._replace(milliwatts=own)

    def _set(
        self, facility: str, kind: int, before: _Counted | None, after: _Counted | None
    ) -> _Changes:
        """Write an outage with no id into its days, in place of the one that counted before."""
        both = (each.intervals for each in (before, after) if each)
        longest = max(both, key=len)
        for day in days_with(longest):
            setting = None
            if after and (slots := slots_in(day, after.intervals)):
                setting = Setting(slots.start, slots.stop, after.milliwatts, after.version)
            if self._state[OUTAGES].edit(day).put_setting(facility, (longest.start, kind), setting):
                yield max(longest.start, day * INTERVALS_PER_DAY)

    def _end_implied_records(
        self, span: OutageSpan, kinds: list[int], precedence: Precedence
    ) -> _Changes:
        """A later download of a table with no ids may give an open outage its end."""
        for kind in kinds:
            record_id = implied_id(span.facility, parse_time_us(span.start), OUTAGE_KINDS[kind])
            if precedence.version or self._in_force(record_id):
                yield from self._contest_record(record_id, span.facility, precedence, None)

    def _put_record(
        self, event: OutageSpan, precedence: Precedence, record: OutageRecord | None
    ) -> _Changes:
        assert event.id, "only a span with an id is a record"
        outcome = yield from self._contest_record(event.id, event.facility, precedence, record)
        self._state.losses.note(event, outcome)

    def _contest_record(
        self,
        record_id: str,
        facility: str | None,
        precedence: Precedence,
        record: OutageRecord | None,
    ) -> Generator[int, None, Outcome]:
        """Of the same version it replaces only its own facility's, since tables may share ids."""
        by_id = self._state[OUTAGE_RECORDS].edit(bucket_of(record_id)).by_id
        others = by_id.value_at(record_id, precedence.version) if facility else None
        stated = {name: each for name, each in (others or {}).items() if name != facility}
        if facility and record:
            kept = (others or {}).get(facility, record)
            stated[facility] = record if supersedes(0, record.as_at_us, 0, kept.as_at_us) else kept

        # A record that came from a row with no id competes with the spans that share its start.
        copies = (
            each.value or {} for each in by_id.ranked(record_id, by_id.standing.get(record_id))
        )
        rivals = sorted({rival for each in (stated, *copies) for rival in _rivals_of(each)})
        counted_before = [self._counted(*each) for each in rivals]
        before = self._in_force(record_id)
        outcome = by_id.put(record_id, precedence, stated)
        after = self._in_force(record_id)
        for (name, start, kind), then in zip(rivals, counted_before, strict=True):
            if (now := self._counted(name, start, kind)) != then:
                yield from self._set(name, kind, then, now)

        still_open = self._state[OPEN_RECORDS].edit()
        still_open.ids.discard(record_id)
        still_open.ids.update(record_id for each in after.values() if each.open_step)
        for name in sorted({*before, *after}) if outcome.changed else ():
            both = filter(None, (before.get(name), after.get(name)))
            days = {day for each in both for day in each.days(still_open.reach)}
            yield from self._write(record_id, name, after.get(name), sorted(days))
        return outcome

    def _in_force(self, record_id: str) -> dict[str, OutageRecord]:
        return self._state[OUTAGE_RECORDS].view(bucket_of(record_id)).in_force(record_id)

    def _write(
        self, record_id: str, facility: str, record: OutageRecord | None, days: Iterable[int]
    ) -> _Changes:
        """Bring those days up to date with the record."""
        reach = self._state[OPEN_RECORDS].view().reach
        for day in days:
            parts = record.parts_in(day, reach) if record else []
            if self._state[OUTAGES].view(day).records.get(facility, {}).get(record_id, []) != parts:
                self._state[OUTAGES].edit(day).put_parts(facility, record_id, parts)
                yield day * INTERVALS_PER_DAY


def _rivals_of(records: dict[str, OutageRecord]) -> Iterator[tuple[str, int, int]]:
    """The facility, first interval and kind of the spans with no id that the records replace."""
    for facility, record in records.items():
        if record.is_implied and not record.steps[0].start_us % INTERVAL_US:
            start = record.steps[0].start_us // INTERVAL_US
            yield from ((facility, start, kind) for kind in range(len(OUTAGE_KINDS)))


def _record(event: OutageSpan) -> OutageRecord | None:
    """None for one that is cancelled, unless it must outrank the copies from before its `as_at`."""
    if is_void(event.status):
        return OutageRecord([], False, as_at_us_of(event)) if event.as_at else None
    steps = [
        Step(
            parse_time_us(each.start),
            parse_time_us(each.end) if each.end else None,
            milliwatts_of(each),
            is_remaining=gives_remaining(each),
        )
        for each in event.steps
    ]
    start_us = steps[0].start_us
    is_implied = any(event.id == implied_id(event.facility, start_us, k) for k in OUTAGE_KINDS)
    return OutageRecord(steps, is_implied, as_at_us_of(event))
