"""What only a whole table shows about its outages: what an end means, and which rows overlap.

A row with no id that is open, or off the half hour, becomes a record for its facility, start and
kind. A later row with those three replaces it.
"""

import re
from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from worker.files.layouts.base import Fields
from worker.files.layouts.ordering import Item
from worker.files.lines import Made
from worker.files.spool import Spool
from worker.files.tables import Table
from worker.model.bad_event import BadEventError
from worker.model.calendar import INTERVAL_US, format_time
from worker.model.checks import moment_us
from worker.model.events.refunds import OUTAGE_KINDS, implied_id, is_void

_ITEMS_AT_ONCE = 5000
_COUNTS = re.compile(
    r"(approved|accepted|active|complete|closed|confirmed|current|open|final).*", re.I
)
_ALWAYS_US = 2**62


class _Span(NamedTuple):
    start_us: int
    end_us: int | None
    line: int

    @property
    def is_on_marks(self) -> bool:
        return self.end_us is not None and not (
            self.start_us % INTERVAL_US or self.end_us % INTERVAL_US
        )


def read_as_outages(
    items: Iterator[Item], table: Table, has_ends: Callable[[], bool]
) -> Iterator[Item]:
    """From the first span on, items wait for the table's end, since any row may settle its ends."""
    for first in items:
        if _span_of(first):
            yield from _Outages(table, has_ends()).read(chain([first], items))
        else:
            yield first


class _Outages:
    def __init__(self, table: Table, has_ends: bool) -> None:
        self._remarks, self._has_ends = table.remarks, has_ends
        self._is_inclusive = table.options.inclusive_ends
        self._unnamed: dict[tuple[object, ...], list[_Span]] = defaultdict(list)
        self._by_id: dict[tuple[object, ...], dict[object, object]] = defaultdict(dict)

    def read(self, items: Iterator[Item]) -> Iterator[Item]:
        waiting = Spool[int, list[Item]]()
        while group := list(islice(items, _ITEMS_AT_ONCE)):
            waiting.add(0, group)
            for each in group if self._is_inclusive is None else ():
                self._look_at_ends(each)
        for each in (each for _, groups in waiting.drain() for group in groups for each in group):
            span = _span_of(each)
            yield from self._events(each, span) if span and isinstance(each, Made) else [each]
        self._note_overlaps()

    def _look_at_ends(self, item: Item) -> None:
        span = _span_of(item)
        if not (span and isinstance(item, Made)) or is_void(item.fields.get("status")):
            return
        if span.is_on_marks and span.start_us == span.end_us and not self._is_inclusive:
            self._is_inclusive = True
            self._remarks.say(
                f"line {span.line} starts and ends at the same time, so each end is taken as the "
                "last interval that is out: if it is not, give --no-inclusive-ends"
            )

    def _events(self, made: Made, span: _Span) -> Iterator[Made]:
        fields, status = dict(made.fields), made.fields.get("status", "")
        if self._is_inclusive and span.end_us is not None and not span.end_us % INTERVAL_US:
            span = span._replace(end_us=span.end_us + INTERVAL_US)
            fields["end"] = format_time(span.end_us or 0)
        kinds = [kind for kind in OUTAGE_KINDS if kind in fields]
        if is_void(status):
            self._remarks.note(f"outage(s) not counted, being {status[:40]!r}", span.line)
        else:
            self._note(fields, span, kinds)
        if "id" in fields or span.is_on_marks or not (self._has_ends and "facility" in fields):
            yield Made(span.line, fields)
            return
        # Only a record can be open, or start or end within an interval.
        common = {name: value for name, value in fields.items() if name not in kinds}
        for kind in kinds or OUTAGE_KINDS:
            record_id = implied_id(fields["facility"], span.start_us, kind)
            yield Made(span.line, common | {"id": record_id, kind: fields.get(kind, 0)})

    def _note(self, fields: Fields, span: _Span, kinds: list[str]) -> None:
        note, status = self._remarks.note, fields.get("status")
        if status and not _COUNTS.fullmatch(status):
            note(f"outage(s) counted, with a status of {status[:40]!r}", span.line)
        if span.end_us is None:
            note("outage(s) with no end, taken as still open", span.line)
        market, facility, version = map(fields.get, ("market", "facility", "version"))
        if "id" not in fields:
            for kind in kinds:
                self._unnamed[market, facility, kind, version].append(span)
            return
        versions = self._by_id[market, fields["id"]]
        if facility in versions and versions[facility] == version:
            note("row(s) repeat an outage's id and version, and replace its earlier row", span.line)
        elif any(name != facility and each != version for name, each in versions.items()):
            note(
                "row(s) share an id with another facility's: the highest version stands", span.line
            )
        versions[facility] = version

    def _note_overlaps(self) -> None:
        for spans in self._unnamed.values():
            until_us = -_ALWAYS_US
            for start_us, end_us, line in sorted(spans, key=lambda each: each.start_us):
                if start_us < until_us:
                    self._remarks.note(
                        "outage(s) overlap another of the same facility and kind. With no ids, one "
                        "may replace the other: give each an `id` if they add up",
                        line,
                    )
                until_us = max(until_us, _ALWAYS_US if end_us is None else end_us)


def _span_of(item: Item) -> _Span | None:
    """None for any other event, and for one whose fault the decoder will name."""
    if not isinstance(item, Made) or item.fields.get("type") != "outage_span":
        return None
    try:
        start, end = item.fields.get("start", ""), item.fields.get("end")
        return _Span(moment_us("start", start), moment_us("end", end) if end else None, item.number)
    except BadEventError:
        return None
