"""AEMO's five-minute SCADA in JSON, from October 2023."""

import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import orjson

from worker.engine.records import Origin, source_of
from worker.files.json_tokens import check_nesting, tokens_in
from worker.files.layouts.gatherer import Gathered, Gatherer
from worker.files.layouts.guesses import Guesses
from worker.files.layouts.reading_rows import MAX_ENERGY_MWH, Rows, Source, cover_of, end_us_of
from worker.files.layouts.stamps import Stamp
from worker.files.numbers import is_blank, read_number
from worker.files.remarks import Remarks
from worker.files.tables import is_total
from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.calendar import DISPATCH_US, INTERVAL_US
from worker.model.checks import moment_us
from worker.model.decoding.messages import MAX_NESTING
from worker.rules.appendix_2.readings import ABSENT

_LIST = "facilityscadadispatchintervals"
_FIELDS = ("dispatchinterval", "code", "quantity")
_ENTRIES_AT_ONCE = 5000


def is_five_minute_scada(start: bytes) -> bool:
    return bool(re.match(rb'(?is)\s*\{.*?"%b"\s*:\s*\[' % _LIST.encode(), start))


class FiveMinuteScada:
    """A half hour needs all six of its quantities, which are MWh. With fewer it is missing."""

    def __init__(
        self, origin: Origin, pieces: Iterable[bytes], guesses: Guesses, remarks: Remarks
    ) -> None:
        self._origin = origin
        self._pieces = pieces
        self._remarks = remarks
        self._gatherer = Gatherer(origin, remarks, guesses, lines_at_once=None)
        self._now_us = now_us()

    def read_columns(self) -> Gathered:
        entries = _entries(self._origin.name, self._pieces)
        while group := list(islice(entries, _ENTRIES_AT_ONCE)):
            parts: list[tuple[int, int, int, int, float]] = []
            for line, entry in group:
                try:
                    parts += self._part(line, entry)
                except BadEventError as error:
                    yield error.rejection(source_of(self._origin, line), orjson.dumps(entry, str))
            if parts:
                lines, sources, intervals, covers, mwh = map(np.array, zip(*parts, strict=True))
                absent, version = np.full(len(parts), ABSENT), np.zeros(len(parts), np.int64)
                rows = Rows(lines, sources, intervals, covers, absent, version, absent, mwh)
                yield from self._gatherer.add(rows)
        yield from self._gatherer.finish()

    def _part(self, line: int, written: dict[str, Any]) -> list[tuple[int, int, int, int, float]]:
        entry = {name.lower(): value for name, value in written.items()}
        code, time = entry.get("code"), entry.get("dispatchinterval")
        if not (isinstance(code, str) and isinstance(time, str) and "quantity" in entry):
            raise BadEventError(
                "missing_field", "an entry needs dispatchInterval, code and quantity"
            )
        for name in written if len(written) > len(_FIELDS) else ():
            if name.lower() not in _FIELDS:
                self._remarks.say(f"the field {name[:60]!r} is not used")
        start_us = moment_us("dispatchInterval", time[:65])
        cover = cover_of("dispatchInterval", Stamp(start_us, DISPATCH_US))
        interval = start_us // INTERVAL_US
        is_recent = start_us + INTERVAL_US > self._now_us
        if is_recent and end_us_of(start_us, DISPATCH_US) > self._now_us:
            return []  # a placeholder
        if is_total(code):
            self._remarks.note("entries skipped as totals", line)
            return []
        quantity = "" if entry["quantity"] is None else str(entry["quantity"]).strip()
        mwh = np.nan if is_blank(quantity) else float(read_number("quantity", quantity, None))
        if abs(mwh) > MAX_ENERGY_MWH:
            raise BadEventError("out_of_range", f"`quantity` is beyond {MAX_ENERGY_MWH:,} MWh")
        return [(line, self._gatherer.sources.number(Source(code)), interval, cover, mwh)]


def _entries(name: str, pieces: Iterable[bytes]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The plain fields of each object in the list, and the line on which it starts."""
    depth, key, start = 0, "", 0
    list_depth: int | None = None
    entry: dict[str, Any] = {}
    for line, kind, value in tokens_in(name, pieces):
        if kind == "map_key":
            key = value
        elif kind in ("start_map", "start_array"):
            if depth == list_depth:
                start, entry = line, {}
            depth += 1
            check_nesting(f"{name}:{line}", depth)
            if list_depth is None and kind == "start_array" and key.lower() == _LIST:
                list_depth = depth
        elif kind in ("end_map", "end_array"):
            list_depth = None if depth == list_depth else list_depth
            depth -= 1
            if depth == list_depth:
                yield start, entry
        elif depth == list_depth:
            yield line, {"": value}
        elif depth - 1 == list_depth and len(entry) < MAX_NESTING:
            entry[key] = value
