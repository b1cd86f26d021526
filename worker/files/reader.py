"""The reader turns users' files into messages and readings, knowing each layout by its content.

It goes over the files twice. The first time it only recognises them, so that a wrong name does no
half a job, and learns what some tell of others: meters, capacity prices and requirements.
"""

import logging
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import orjson

from worker.files.archives import Readable, can_be_read_twice, files_in
from worker.files.contents import Text, contents_of
from worker.files.folder_order import standing_data_first
from worker.files.json_values import is_spread_over_lines, values_in
from worker.files.layouts import aemo_json
from worker.files.layouts.dispatch_solution import EVENT_TYPES_GIVEN, solution_events
from worker.files.layouts.five_minute import five_minute_sheet, is_five_minute_scada
from worker.files.layouts.nem12 import Nem12, NoMapError
from worker.files.layouts.recognition import (
    Context,
    Maker,
    layout_under,
    nearest_layout,
    wide_layout_under,
)
from worker.files.layouts.trading_day_report import TradingDayReport
from worker.files.lines import Line, Lines, Read, as_reads, without_columns
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.remarks import Remarks
from worker.files.tables.headings import folded, renamings
from worker.files.tables.sheets import ROWS_TO_RECOGNISE, Sheet
from worker.files.tables.table import Header, find_table
from worker.files.text import Block, block_of, to_text
from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.dialects.messages import type_named
from worker.model.errors import CannotRunError
from worker.model.rejections import Rejected
from worker.model.text import printable

JSON_LINES = (".jsonl", ".ndjson", ".jsonl.gz", ".ndjson.gz")

_PLAIN_TYPE = re.compile(rb'"type" ?: ?"(\w+)"')

_log = logging.getLogger(__name__)


def read_messages(paths: Sequence[Path], options: ReadOptions) -> Iterator[Line | Rejected]:
    """The files' messages, a line at a time."""
    return chain.from_iterable(map(_singly, read_lines(paths, options)))


def read_lines(paths: Sequence[Path], options: ReadOptions) -> Iterator[Lines | Rejected]:
    """The files' messages in batches, with readings as messages too."""
    return without_columns(read_columns(paths, options))


def read_columns(paths: Sequence[Readable], options: ReadOptions) -> Iterator[Read]:
    """Each file in turn. All are checked before this returns, and read only as it is iterated."""
    paths = [*options.named_files, *paths]
    checker = _Reader(replace(options, progress=AS_FOUND.progress), Context())
    groups = [checker.learn_from(path) if can_be_read_twice(path) else [path] for path in paths]
    has_seen_all = all(map(can_be_read_twice, paths))
    if checker.without_map and has_seen_all and not checker.context.meters.facility_of:
        raise checker.without_map
    return _Reader(options, checker.context.for_reading()).read(zip(paths, groups, strict=True))


def event_types_in(path: Path, options: ReadOptions) -> set[str] | None:
    """The types of event that a file may give, or None if only reading it all would tell."""
    with suppress(CannotRunError):  # it is reported when the file is read
        return _Reader(options, Context()).learn_from_file(path, [])
    return None


def _singly(read: Lines | Rejected) -> Iterable[Line | Rejected]:
    if isinstance(read, Lines):
        return map(Line, repeat(read.origin), read.numbers, read.messages)
    return [read]


class _Part(NamedTuple):
    """A text or sheet whose layout is known. Either `learn` from it or take its `reads`."""

    reads: Iterable[Read]
    remarks: Sequence[Remarks]
    learn: Callable[[], set[str] | None]  # gives its types of event, if they can be told
    is_nem12: bool = False  # its readings wait for the files that follow it
    has_events: bool = True  # if not, it only tells of other files


class _Reader:
    def __init__(self, options: ReadOptions, context: Context) -> None:
        self.context = context
        self.without_map: NoMapError | None = None
        self._options = options
        self._unseen_headings = set(renamings(options.column))
        self._said: set[str] = set()
        self._waiting: list[Remarks] = []
        self._known_count = 0

    def learn_from(self, path: Readable) -> list[Readable]:
        """Gives the path's files, in the order to read them."""
        unknown: list[str] = []
        known_before = self._known_count
        files: list[Readable] = [*files_in(path)] if isinstance(path, Path) else [path]
        types = [self.learn_from_file(each, unknown) for each in files]
        # Of a folder, an archive or a workbook, one part at least must be known.
        if unknown and self._known_count == known_before:
            raise CannotRunError(unknown[0])
        return standing_data_first(zip(files, types, strict=True))

    def learn_from_file(self, path: Readable, unknown: list[str]) -> set[str] | None:
        found = [part.learn() for part in self._parts_of(path, unknown)]
        return None if None in found else {kind for each in found for kind in each or ()}

    def read(self, groups: Iterable[tuple[Readable, list[Readable]]]) -> Iterator[Read]:
        """Each group is a path that the user gave, and its files."""
        for path, files in groups:
            is_empty, known_before, unknown = True, self._known_count, list[str]()
            for part in (each for file in files for each in self._parts_of(file, unknown)):
                if self.without_map:
                    raise self.without_map
                yield from () if part.is_nem12 else self._meter_readings()
                is_empty &= part.has_events and not part.is_nem12
                for read in part.reads:
                    is_empty = False
                    yield read
                self._waiting += part.remarks
                yield from () if part.is_nem12 else self._meter_readings()
            if (
                unknown and self._known_count == known_before
            ):  # standard input, which is not checked
                raise CannotRunError(unknown[0])
            for problem in unknown:
                _log.warning("Skipped: %s", problem)
            if is_empty:
                _log.warning("%s holds no events", path)
        yield from self._meter_readings()
        self.context.meters.warn_of_what_is_absent()
        for heading in sorted(self._unseen_headings):
            _log.warning("%s", printable(f"--column names {heading!r}, which no table has"))

    def _parts_of(self, path: Readable, unknown: list[str]) -> Iterator[_Part]:
        """What is wrong with any other content is added to `unknown`, unless it is empty."""
        for content in contents_of(path, self._options):
            if isinstance(content, Text):
                part = self._text(content)
            else:
                part = self._table([content]) or self._unknown([content])
            if isinstance(part, _Part):
                self._known_count += 1
                yield part
            elif part:
                unknown.append(part)

    def _meter_readings(self) -> Iterator[Read]:
        """The readings of the NEM12 files just read, and then the remarks that waited for them."""
        yield from self.context.meters.lines()
        for remarks in self._waiting:
            remarks.give(self._said)
        self._waiting.clear()

    def _text(self, text: Text) -> _Part | str:
        """Or else what is wrong with it, which for an empty one is nothing."""
        origin = text.origin
        if aemo_json.is_aemo_json(text.start) and not is_five_minute_scada(text.start):
            return self._aemo_json(text)
        json_line = None
        if is_five_minute_scada(text.start):
            sheets: list[Sheet] = [five_minute_sheet(origin, text.pieces, text.remarks)]
        elif is_spread_over_lines(text.start):
            return self._messages(text, values_in(origin.name, text.pieces))
        else:
            sheets, json_line = text.sheets(), _first_json_line(text.start)
        starts_as_json = text.start.lstrip().startswith(b"{") and json_line
        if not starts_as_json and (part := self._table(sheets, json_line)):
            return part._replace(remarks=[text.remarks, *part.remarks])
        if json_line or origin.name.lower().endswith(JSON_LINES):
            return self._messages(text, map(block_of, text.chunks()))
        return self._unknown(sheets)

    def _aemo_json(self, text: Text) -> _Part | str:
        origin, start, guesses = text.origin, text.start, self.context.guesses
        if aemo_json.is_dispatch_solution(start):
            events = solution_events(origin.name, text.pieces, guesses)
            return _Part(as_reads(origin, events), [text.remarks], lambda: EVENT_TYPES_GIVEN)
        has_no_risks = text.is_all_in_start and not aemo_json.names_risks(start)
        if has_no_risks or aemo_json.is_of_another_kind(start):
            return aemo_json.not_read(origin.name, aemo_json.lists_in(start))
        report = TradingDayReport(origin, text.pieces, guesses, text.remarks)
        risks = {"facility_risk", "network_risk"}
        return _Part(as_reads(origin, report.read()), [text.remarks], lambda: risks)

    def _messages(self, text: Text, blocks: Iterable[Block]) -> _Part:
        if kind := self._options.event_type:
            blocks = (each._replace(lines=[_typed(m, kind) for m in each.lines]) for each in blocks)
        reads = (Lines(text.origin, *each) for each in blocks if each.lines)
        return _Part(reads, [text.remarks], partial(_plain_types_in, text))

    def _table(self, sheets: Sequence[Sheet], json_line: int | None = None) -> _Part | None:
        options = self._options

        def recognise(header: Header, as_wide: bool = False) -> Maker | None:
            if json_line and header.row.line >= json_line:
                return None
            if as_wide:
                return wide_layout_under(header, options)
            return layout_under(header, options, self.context)

        found = find_table(sheets, options, recognise)
        if not (found := found or find_table(sheets, options, partial(recognise, as_wide=True))):
            return None
        table, make = found
        self._unseen_headings -= set(map(folded, table.header.cells))
        try:
            layout = make(table)
        except NoMapError as error:  # a later file may be the map
            self.without_map = self.without_map or error
            return _Part((), [], lambda: {"meter"})

        def learn() -> set[str] | None:
            layout.learn()
            return layout.event_types if layout.has_events else set()

        reads = as_reads(table.origin, layout.read())
        return _Part(reads, [table.remarks], learn, isinstance(layout, Nem12), layout.has_events)

    def _unknown(self, sheets: Sequence[Sheet]) -> str:
        if not sheets[0].head:
            return ""
        first = sheets[0].head[0]
        return printable(
            f"{sheets[0].origin.name} is neither JSON Lines (one event a line) nor a table with a "
            f"header that is known, such as time,facility,mw: line {first.line} is "
            f"{to_text(first.original)[:60]!r}.{nearest_layout(sheets, self._options)}"
        )


def _first_json_line(start: bytes) -> int | None:
    """The number of the first line that opens an object, if it is among the first lines."""
    filled = (each for each in enumerate(start.splitlines(), 1) if each[1].strip())
    for _, (number, line) in zip(range(ROWS_TO_RECOGNISE), filled, strict=False):
        if to_text(line).lstrip().startswith("{"):
            return number
    return None


def _plain_types_in(text: Text) -> set[str] | None:
    """The types in a short file whose objects each plainly name one, and delete nothing."""
    written = _PLAIN_TYPE.findall(text.start) if text.is_all_in_start else []
    if not written or len(written) != text.start.count(b"{") or b'"__' in text.start:
        return None
    return {kind for each in set(written) if (kind := type_named(each.decode()))}


def _typed(message: bytes, kind: str) -> bytes:
    """With the stated type, if it is a plain object that has none."""
    if b'type"' not in message.lower() and len(message) <= MAX_MESSAGE_BYTES:
        with suppress(orjson.JSONDecodeError):
            if isinstance(fields := orjson.loads(message), dict) and fields:
                return message.replace(b"{", b'{"type":"%b",' % kind.encode(), 1)
    return message
