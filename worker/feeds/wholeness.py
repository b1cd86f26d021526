"""Whether a file's own format says that it is all there."""

import re
from collections import deque
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import orjson

from worker.files.archives import BINARY_STARTS
from worker.files.contents import Text, contents_of
from worker.files.json_values import is_spread_over_lines
from worker.files.layouts.aemo_json import is_aemo_json
from worker.files.layouts.five_minute import is_five_minute_scada
from worker.files.layouts.nem12 import is_nem12_start
from worker.files.read_options import ReadOptions
from worker.files.tables.csv_sheet import DELIMITERS, rows_in
from worker.files.tables.sheets import Sheet
from worker.files.text import Chunk, block_of
from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.errors import CannotRunError

_EDGE_BYTES = 16
_XML = re.compile(rb"(\xef\xbb\xbf)?\s*<")
_STRING = re.compile(rb'"(?:[^"\\\n]|\\.)*+(?:"|\\?\n)')  # one that is cut ends with its line
# In UTF-8, UTF-16 or UTF-32. DOS put one more character after it.
_LINE_END = re.compile(rb"[\r\n](\0|\0\0\0|\x1a)?\Z")


class Ending(NamedTuple):
    fault: str = ""  # why it cannot be whole
    is_unended: bool = False  # a table with no last line end, whose last cell may be cut


def ending_of(path: Path, options: ReadOptions) -> Ending:
    with path.open("rb") as stream:
        start = stream.read(_EDGE_BYTES)
        stream.seek(max(0, stream.seek(0, 2) - _EDGE_BYTES))
        end = stream.read(_EDGE_BYTES)
    if not start:
        return Ending(f"{path} is empty")
    is_closed = start.startswith(BINARY_STARTS) or bool(_XML.match(start) or _LINE_END.search(end))
    if not is_closed and end.endswith(bytes(4)):  # some writers take the room first
        return Ending(f"{path} ends in zero bytes")
    ending = Ending()
    try:
        for content in contents_of(path, options):
            if isinstance(content, Text) and (ending := _of_text(content, is_closed)).fault:
                break
    except CannotRunError as error:
        return Ending(str(error))
    return ending


def _of_text(text: Text, is_closed: bool) -> Ending:
    name = text.origin.name
    if _is_json_document(text.start):
        return Ending(f"{name} has JSON that is cut short" if _is_left_open(text.pieces) else "")
    last_lines = deque[bytes](maxlen=2)
    for chunk in text.chunks():
        last_lines.extend(block_of(chunk).lines[-2:])
    if not last_lines:
        return Ending()
    if sheet := nem12_sheet(text):
        has_end = _cells_in(last_lines[-1], sheet.delimiter)[:1] == ["900"]
        return Ending("" if has_end else f"{name} is NEM12 with no 900 record at its end")
    if is_closed:
        return Ending()
    if last_lines[-1].lstrip().startswith(b"{"):
        return Ending("" if _is_json(last_lines[-1]) else f"{name} has JSON that is cut short")
    if _is_short(last_lines[-1], last_lines[0]):
        return Ending(f"{name} ends in the middle of a row")
    return Ending(is_unended=True)


def nem12_sheet(text: Text) -> Sheet | None:
    """None unless it is NEM12, which a spreadsheet may have saved with another delimiter."""
    for sheet in text.sheets():
        if any(row.cells and is_nem12_start(row.cells) for row in sheet.head):
            return sheet
    return None


def _is_short(line: bytes, line_before: bytes) -> bool:
    delimiter = max(DELIMITERS, key=lambda each: line_before.count(each.encode()))
    cells, cells_before = (_cells_in(each, delimiter) for each in (line, line_before))
    return line.count(b'"') % 2 == 1 or len(cells) < len(cells_before)


def _cells_in(line: bytes, delimiter: str) -> list[str]:
    return [cell for row in rows_in(Chunk(1, line + b"\n"), delimiter) for cell in row.cells]


def _is_json(line: bytes) -> bool:
    try:
        orjson.loads(line)
    except orjson.JSONDecodeError:
        return False
    return True


def _is_json_document(start: bytes) -> bool:
    """Whether a file starts as one JSON document, and not as JSON Lines or a table."""
    is_long = start.startswith(b"{") and len(start.partition(b"\n")[0]) > MAX_MESSAGE_BYTES
    return (
        is_long or is_spread_over_lines(start) or is_five_minute_scada(start) or is_aemo_json(start)
    )


def _is_left_open(pieces: Iterable[bytes]) -> bool:
    """By its brackets alone. Any other fault is the reader's to name, with its line."""
    depth, unended = 0, b""
    for piece in pieces:
        bare, quote, rest = _STRING.sub(b"", unended + piece).partition(b'"')
        unended = quote + rest  # a string that the next piece ends
        if len(unended) > MAX_MESSAGE_BYTES:
            return True
        depth += sum(map(bare.count, b"{[")) - sum(map(bare.count, b"}]"))
    return depth > 0
