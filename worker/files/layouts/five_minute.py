"""AEMO's five-minute SCADA in JSON is a list of entries, which are read as the rows of a table."""

import re
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import orjson

from worker.engine.records import Origin
from worker.files.json_tokens import check_nesting, tokens_in
from worker.files.remarks import Remarks
from worker.files.tables.sheets import RowSheet
from worker.files.tables.stretch import Row, text_of
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import MAX_NESTING

_LIST = "facilityscadadispatchintervals"
# By an entry's key in lower case, the heading that the same file has as CSV.
_HEADINGS = {
    "dispatchinterval": "Dispatch Interval",
    "code": "Facility Code",
    "quantity": "Average MWh",
}


def is_five_minute_scada(start: bytes) -> bool:
    return bool(re.match(rb'(?is)\s*\{.*?"%b"\s*:\s*\[' % _LIST.encode(), start))


def five_minute_sheet(origin: Origin, pieces: Iterable[bytes], remarks: Remarks) -> RowSheet:
    header = Row(0, list(_HEADINGS.values()), b"")
    rows = (_row_of(line, entry, remarks) for line, entry in _entries(origin.name, pieces))
    sheet = RowSheet(origin, chain([header], rows))
    sheet.is_aemos = True
    return sheet


def _row_of(line: int, written: dict[str, Any], remarks: Remarks) -> Row:
    entry, original = {name.lower(): e for name, e in written.items()}, orjson.dumps(written, str)
    if not entry.keys() >= _HEADINGS.keys():
        problem = "an entry needs dispatchInterval, code and quantity"
        return Row(line, [], original, BadEventError("missing_field", problem))
    for name in written if len(written) > len(_HEADINGS) else ():
        if name.lower() not in _HEADINGS:
            remarks.say(f"the field {name[:60]!r} is not used")
    return Row(line, [text_of(entry[key]) for key in _HEADINGS], original)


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
