"""Outage rows are a table's spans of outage. Only the whole table shows how each is meant.

- An end is exclusive, unless the table shows that it names the last interval that is out.
- Rows that share an id are either steps of one record, or copies of it from different times.
- A row with no id that is open, or off the half hour, becomes a record for its facility, start and
  kind. A later row with those three replaces it.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import islice, pairwise
from typing import NamedTuple

import orjson

from worker.engine.records import source_of
from worker.files.layouts.event_columns import Fields
from worker.files.layouts.ordering import Item
from worker.files.lines import Made
from worker.files.spool import Spool
from worker.files.tables.table import Table
from worker.model.bad_event import BadEventError
from worker.model.calendar import DISPATCH_US, INTERVAL_US, format_time, parse_time_us
from worker.model.checks import moment_us
from worker.model.events.refunds import OUTAGE_KINDS, implied_id, is_void
from worker.rules.appendix_2.readings import ABSENT

UNKNOWN_STATUS = "not accepted: "  # goes before one that a layout does not count, nor know

_ITEMS_AT_ONCE = 5000
_COUNTS = re.compile(
    r"(approved|accepted|active|complete|closed|confirmed|current|open|final).*", re.I
)
_ALWAYS_US = 2**62
_OF_A_STEP = ("start", "end", *OUTAGE_KINDS, "available_mw", "kind")


class _Span(NamedTuple):
    start_us: int
    end_us: int | None
    made: Made

    @property
    def line(self) -> int:
        return self.made.number

    @property
    def counts(self) -> bool:
        return not (is_void(self.made.fields.get("status")) or "__deleted" in self.made.fields)

    @property
    def record(self) -> tuple[object, ...] | None:
        """What the rows of one copy of a record have in common."""
        fields = self.made.fields
        if "id" not in fields:
            return None
        return *map(fields.get, ("market", "id", "facility", "version")), self.as_at_us

    @property
    def as_at_us(self) -> int:
        as_at = self.made.fields.get("as_at")
        return parse_time_us(as_at) if as_at else ABSENT

    @property
    def unnamed_key(self) -> tuple[object, ...]:
        """What the copies of a row with no id have in common."""
        fields = self.made.fields
        kinds = (kind in fields for kind in OUTAGE_KINDS)
        return *map(fields.get, ("market", "facility", "version", "kind")), self.start_us, *kinds

    def is_on(self, mark_us: int) -> bool:
        return not (self.start_us % mark_us or (self.end_us or 0) % mark_us)


def read_as_outages(items: Iterator[Item], table: Table, has_ends: bool) -> Iterator[Item]:
    """The items in their order, with each span as the whole table shows it to be meant."""
    outages, waiting = _Outages(table, has_ends), Spool[int, list[Item]]()
    while group := list(islice(items, _ITEMS_AT_ONCE)):
        waiting.add(0, group)
        for each in filter(None, map(_span_of, group)):
            outages.see(each)
    outages.settle_ends()
    for item in (each for group in waiting.read(0) for each in group):
        yield from outages.events(span) if (span := _span_of(item)) else [item]
    outages.note_overlaps()


class _Outages:
    def __init__(self, table: Table, has_ends: bool) -> None:
        self._table, self._remarks, self._has_ends = table, table.remarks, has_ends
        self._records: dict[tuple[object, ...], list[_Span]] = defaultdict(list)
        self._unnamed: dict[tuple[object, ...], list[tuple[int, int, int]]] = defaultdict(list)
        self._versions: dict[tuple[object, ...], dict[object, object]] = defaultdict(dict)
        self._newest_us: dict[tuple[object, ...], int] = {}  # of the rows with no id
        self._marks = {DISPATCH_US: True, INTERVAL_US: True}  # whether all times are on each
        self._empty_lines: dict[int, int] = {}  # by its mark, the first row that ends as it starts
        self._ends_before_half_hours: list[bool] = []
        self._last_interval_us = 0  # that an end names the start of, or 0 if ends are exclusive

    def see(self, span: _Span) -> None:
        if span.record:
            self._records[span.record].append(span)
        elif span.as_at_us > self._newest_us.get(span.unnamed_key, ABSENT):
            self._newest_us[span.unnamed_key] = span.as_at_us
        if not span.counts:
            return
        for mark_us in self._marks:
            self._marks[mark_us] &= span.is_on(mark_us)
            if span.start_us == span.end_us and span.is_on(mark_us):
                self._empty_lines.setdefault(mark_us, span.line)
        if span.end_us is not None and all(self._ends_before_half_hours[-1:]):
            is_short = not (
                span.start_us % INTERVAL_US or (span.end_us + DISPATCH_US) % INTERVAL_US
            )
            self._ends_before_half_hours.append(is_short)

    def settle_ends(self) -> None:
        """Ends name five minutes if every time is on such a mark, and some on no half hour."""
        is_by_five = self._marks[DISPATCH_US] and not self._marks[INTERVAL_US]
        length_us = DISPATCH_US if is_by_five else INTERVAL_US
        is_inclusive = self._table.options.inclusive_ends
        if is_inclusive is None and (sign := self._sign_of_inclusive_ends(length_us)):
            is_inclusive = True
            last = "five minutes" if is_by_five else "interval"
            self._remarks.say(
                f"{sign}, so each end is taken as the last {last} that is out: if it is not, give "
                "--no-inclusive-ends"
            )
        self._last_interval_us = length_us if is_inclusive else 0

    def _sign_of_inclusive_ends(self, length_us: int) -> str:
        if length_us in self._empty_lines:
            return f"line {self._empty_lines[length_us]} starts and ends at the same time"
        if length_us == INTERVAL_US:
            return ""
        if len(self._ends_before_half_hours) > 1 and all(self._ends_before_half_hours):
            return "every outage starts on a half hour and ends five minutes before one"
        for rows in self._records.values():
            for first, second in pairwise(sorted(rows, key=lambda each: each.start_us)):
                if first.end_us == second.start_us - DISPATCH_US:
                    return f"line {second.line} goes on five minutes after line {first.line} ends"
        return ""

    def events(self, span: _Span) -> Iterator[Item]:
        if not span.record and ABSENT < span.as_at_us < self._newest_us[span.unnamed_key]:
            self._remarks.note("row(s) skipped, since a copy was updated later", span.line)
            return
        rows = self._records[span.record] if span.record else [span]
        steps = sorted(map(self._with_true_end, rows), key=lambda each: each.start_us)
        if self._are_steps(steps):
            if span.line == rows[-1].line:
                yield from self._of_steps(steps)
            return
        span = self._with_true_end(span)
        fields = span.made.fields
        kinds = [kind for kind in OUTAGE_KINDS if kind in fields]
        self._note(span, kinds, is_repeat=span.line != rows[0].line)
        is_on_marks = span.end_us is not None and span.is_on(INTERVAL_US)
        if "id" in fields or is_on_marks or not (self._has_ends and "facility" in fields):
            yield span.made
            return
        # Only a record can be open, or start or end within an interval.
        if "available_mw" in fields and not kinds:
            kind = f"{str(fields.get('kind')).lower()}_mw"
            yield Made(
                span.line, fields | {"id": implied_id(fields["facility"], span.start_us, kind)}
            )
            return
        common = {name: value for name, value in fields.items() if name not in kinds}
        for kind in kinds or OUTAGE_KINDS:
            record_id = implied_id(fields["facility"], span.start_us, kind)
            yield Made(span.line, common | {"id": record_id, kind: fields.get(kind, 0)})

    def _with_true_end(self, span: _Span) -> _Span:
        length_us = self._last_interval_us
        if not length_us or span.end_us is None or span.end_us % length_us:
            return span
        fields = span.made.fields | {"end": format_time(span.end_us + length_us)}
        return _Span(span.start_us, span.end_us + length_us, Made(span.line, fields))

    @staticmethod
    def _are_steps(rows: list[_Span]) -> bool:
        """Rows that overlap, or that are cancelled, are copies: the last replaces the others."""
        follow = all(a.end_us is not None and a.end_us <= b.start_us for a, b in pairwise(rows))
        return len(rows) > 1 and follow and all(each.counts for each in rows)

    def _of_steps(self, steps: list[_Span]) -> Iterator[Item]:
        first, *later = (each.made.fields for each in steps)
        has_gap = any(a.end_us != b.start_us for a, b in pairwise(steps))
        if has_gap and not {"version", "as_at"} & first.keys():
            problem = (
                f"the id {first['id']!r} is on rows with a gap between, which may be its steps or "
                "its old and new times: add a `version`, the same for steps, or give each an id"
            )
            for each in steps:
                source = source_of(self._table.origin, each.line)
                error = BadEventError("invalid_field", problem)
                yield error.rejection(source, orjson.dumps(each.made.fields))
            return
        self._note(steps[-1], [], is_repeat=False)
        then = [{name: each[name] for name in _OF_A_STEP if name in each} for each in later]
        yield Made(steps[0].line, first | {"then": then})

    def _note(self, span: _Span, kinds: list[str], is_repeat: bool) -> None:
        fields: Fields = span.made.fields
        note, status = self._remarks.note, fields.get("status", "")
        if is_void(status):
            what = f"outage(s) not counted, being {status[:40]!r}"
            is_routine = not status.startswith(UNKNOWN_STATUS)
            (self._remarks.note_unless_aemos if is_routine else note)(what, span.line)
        if not span.counts:
            return
        if status and not _COUNTS.fullmatch(status):
            note(f"outage(s) counted, with a status of {status[:40]!r}", span.line)
        if span.end_us is None:
            note("outage(s) with no end, taken as still open", span.line)
        market, facility, version = map(fields.get, ("market", "facility", "version"))
        if "id" not in fields:
            for kind in kinds:
                until_us = _ALWAYS_US if span.end_us is None else span.end_us
                self._unnamed[market, facility, kind, version].append(
                    (span.start_us, span.line, until_us)
                )
            return
        versions = self._versions[market, fields["id"]]
        if is_repeat:
            note("row(s) repeat an outage's id and version, and replace its earlier row", span.line)
        elif any(name != facility and each != version for name, each in versions.items()):
            what = "row(s) share an id with another facility's: the highest version stands"
            note(what, span.line)
        versions[facility] = version

    def note_overlaps(self) -> None:
        for spans in self._unnamed.values():
            latest_end_us = -_ALWAYS_US
            for start_us, line, end_us in sorted(spans):
                if start_us < latest_end_us:
                    self._remarks.note(
                        "outage(s) overlap another of the same facility and kind. With no ids, one "
                        "may replace the other: give each an `id` if they add up",
                        line,
                    )
                latest_end_us = max(latest_end_us, end_us)


def _span_of(item: Item) -> _Span | None:
    """None for any other event, and for one whose fault the decoder will name."""
    if not isinstance(item, Made) or item.fields.get("type") != "outage_span":
        return None
    try:
        start, end = item.fields.get("start", ""), item.fields.get("end")
        return _Span(moment_us("start", start), moment_us("end", end) if end else None, item)
    except BadEventError:
        return None
