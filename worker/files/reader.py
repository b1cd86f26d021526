"""Reads users' files as messages, recognising each layout by its content."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

import orjson

from worker.files.archives import Readable, can_be_read_twice
from worker.files.contents import Text, contents_of
from worker.files.headings import folded, renamings
from worker.files.json_values import is_spread_over_lines, values_in
from worker.files.layouts.five_minute import FiveMinuteScada, is_five_minute_scada
from worker.files.layouts.nem12 import Nem12, NoMapError
from worker.files.layouts.recognition import (
    Context,
    Maker,
    layout_under,
    nearest_layout,
    wide_layout_under,
)
from worker.files.layouts.trading_day_report import TradingDayReport, is_trading_day_report
from worker.files.lines import Line, Lines, Read, as_reads, without_columns
from worker.files.read_options import AS_FOUND, DecimalMark, ReadOptions
from worker.files.remarks import Remarks
from worker.files.sheets import ROWS_TO_RECOGNISE, Row, Sheet, TextSheet
from worker.files.tables import find_table
from worker.files.text import Block, to_text
from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.errors import CannotRunError
from worker.model.rejections import Rejected
from worker.model.text import printable

JSON_LINES = (".jsonl", ".ndjson", ".jsonl.gz", ".ndjson.gz")

_log = logging.getLogger(__name__)


def read_messages(paths: Sequence[Path], options: ReadOptions) -> Iterator[Line | Rejected]:
    """Each file in turn. Every file is checked first, so a wrong name does no half a job."""
    return chain.from_iterable(map(_singly, read_lines(paths, options)))


def read_lines(paths: Sequence[Path], options: ReadOptions) -> Iterator[Lines | Rejected]:
    """As `read_messages`, many lines at a time."""
    return without_columns(read_columns(paths, options))


def read_columns(paths: Sequence[Readable], options: ReadOptions) -> Iterator[Read]:
    """As `read_lines`, with a table's readings as columns."""
    paths = [*options.named_files, *paths]
    files = [*filter(can_be_read_twice, paths)]
    checker = _Reader(replace(options, progress=AS_FOUND.progress), Context())
    for path in files:
        for part in checker.parts_of(path, lambda _: None):
            part.check()
    if checker.without_map and files == paths and not checker.context.meters.facility_of:
        raise checker.without_map
    return _Reader(options, checker.context.for_reading()).read(paths)


def _singly(read: Lines | Rejected) -> Iterable[Line | Rejected]:
    if isinstance(read, Lines):
        return map(Line, repeat(read.origin), read.numbers, read.messages)
    return [read]


class _Part(NamedTuple):
    """A text or sheet whose layout is known. Either `check` it or take its `reads`."""

    reads: Iterable[Read]
    remarks: Sequence[Remarks]
    check: Callable[[], None] = lambda: None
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

    def read(self, paths: Iterable[Readable]) -> Iterator[Read]:
        for path in paths:
            is_empty = True
            for part in self.parts_of(path, partial(_log.warning, "Skipped: %s")):
                if self.without_map:
                    raise self.without_map
                yield from () if part.is_nem12 else self._meter_readings()
                is_empty &= part.has_events and not part.is_nem12
                for read in part.reads:
                    is_empty = False
                    yield read
                self._waiting += part.remarks
                yield from () if part.is_nem12 else self._meter_readings()
            if is_empty:
                _log.warning("%s holds no events", path)
        yield from self._meter_readings()
        self.context.meters.warn_of_what_is_absent()
        for heading in sorted(self._unseen_headings):
            _log.warning("%s", printable(f"--column names {heading!r}, which no table has"))

    def parts_of(self, path: Readable, skip: Callable[[str], None]) -> Iterator[_Part]:
        """Of a folder, an archive or a workbook, one part at least must be known."""
        known, unknown = False, []
        for content in contents_of(path, self._options):
            if isinstance(content, Text):
                part = self._text(content)
            else:
                part = self._sheet(content, self._options) or self._unknown(content)
            if isinstance(part, _Part):
                known = True
                yield part
            elif part:
                unknown.append(part)
        if unknown and not known:
            raise CannotRunError(unknown[0])
        for problem in unknown:
            skip(problem)

    def _meter_readings(self) -> Iterator[Read]:
        """Those of the NEM12 files just read, and then the remarks that have waited for them."""
        yield from self.context.meters.lines()
        for remarks in self._waiting:
            remarks.give(self._said)
        self._waiting.clear()

    def _text(self, text: Text) -> _Part | str:
        """Or else what is wrong with it, which for an empty one is nothing."""
        origin, options = text.origin, self._options
        if is_five_minute_scada(text.start):
            text.remarks.is_aemos = True
            scada = FiveMinuteScada(origin, text.pieces, self.context.guesses, text.remarks)
            return _Part(as_reads(origin, scada.read_columns()), [text.remarks])
        if is_trading_day_report(text.start):
            report = TradingDayReport(origin, text.pieces, self.context.guesses, text.remarks)
            return _Part(as_reads(origin, report.read()), [text.remarks])
        if is_spread_over_lines(text.start):
            return self._messages(text, values_in(origin.name, text.pieces))
        head, rest = text.blocks()
        first = zip(head.numbers, head.lines[:ROWS_TO_RECOGNISE], strict=False)
        json_at = next((at for at, line in first if to_text(line).lstrip().startswith("{")), None)
        options = replace(options, decimal_mark=DecimalMark.POINT) if text.is_typed else options
        sheet = TextSheet(origin, head, rest)
        if json_at != next(iter(head.numbers), 0) and (
            part := self._sheet(sheet, options, json_at)
        ):
            return part._replace(remarks=[text.remarks, *part.remarks])
        if json_at or origin.name.lower().endswith(JSON_LINES):
            return self._messages(text, chain([head], rest))
        return self._unknown(sheet)

    def _messages(self, text: Text, blocks: Iterable[Block]) -> _Part:
        if kind := self._options.event_type:
            blocks = (each._replace(lines=[_typed(m, kind) for m in each.lines]) for each in blocks)
        return _Part((Lines(text.origin, *each) for each in blocks if each.lines), [text.remarks])

    def _sheet(
        self, sheet: Sheet, options: ReadOptions, json_at: int | None = None
    ) -> _Part | None:
        def recognise(row: Row, as_wide: bool = False) -> Maker | None:
            if json_at and row.number >= json_at:
                return None
            if as_wide:
                return wide_layout_under(row, options)
            return layout_under(row, options, self.context)

        found = find_table(sheet, options, recognise)
        if not (found := found or find_table(sheet, options, partial(recognise, as_wide=True))):
            return None
        table, make = found
        self._unseen_headings -= set(map(folded, table.header.cells))
        try:
            layout = make(table)
        except NoMapError as error:  # a later file may be the map
            self.without_map = self.without_map or error
            return _Part((), [])
        if isinstance(layout, Nem12):
            return _Part(layout.take_in(), [table.remarks], layout.check, is_nem12=True)
        reads = as_reads(table.origin, layout.read_columns())
        return _Part(reads, [table.remarks], layout.check, has_events=layout.has_events)

    def _unknown(self, sheet: Sheet) -> str:
        first = next(sheet.head(","), None)
        return printable(
            f"{sheet.origin.name} is neither JSON Lines (one event a line) nor a table with a "
            f"header that is known, such as time,facility,mw: line {first.number} is "
            f"{to_text(first.original)[:60]!r}.{nearest_layout(sheet, self._options)}"
            if first
            else ""
        )


def _typed(message: bytes, kind: str) -> bytes:
    """With the stated type, if it is a plain object that has none."""
    if b'type"' not in message.lower() and len(message) <= MAX_MESSAGE_BYTES:
        with suppress(orjson.JSONDecodeError):
            if isinstance(fields := orjson.loads(message), dict) and fields:
                return message.replace(b"{", b'{"type":"%b",' % kind.encode(), 1)
    return message
