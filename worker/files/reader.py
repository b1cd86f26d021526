"""Reads users' files as messages, recognising each layout by its content."""

import logging
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, repeat
from pathlib import Path
from typing import NamedTuple

from worker.errors import CannotRunError
from worker.files.contents import Text, contents_of
from worker.files.layouts.aemo_tables import BalancingSummary, FacilityList, FacilityScada
from worker.files.layouts.base import Layout
from worker.files.layouts.event_table import EventTable, is_event_header
from worker.files.layouts.five_minute import FiveMinuteScada, is_five_minute_scada
from worker.files.layouts.guesses import Guesses
from worker.files.layouts.nem12 import Meters, Nem12, NmiMap, is_nem12_start
from worker.files.lines import Line as Line, Lines as Lines, as_lines
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.remarks import Remarks
from worker.files.sheets import ROWS_TO_RECOGNISE, Row, Sheet, TextSheet
from worker.files.table import printable
from worker.files.tables import Table, column_name, find_table
from worker.files.text import STANDARD_INPUT, to_text
from worker.results import Rejected

_JSON_LINES = (".jsonl", ".ndjson", ".jsonl.gz", ".ndjson.gz")

_log = logging.getLogger(__name__)


def read_files(paths: Sequence[Path], options: ReadOptions = AS_FOUND) -> Iterator[Line | Rejected]:
    """Each file in turn. Every file is checked first, so a wrong name does no half a job."""
    return chain.from_iterable(map(_singly, read_in_bulk(paths, options)))


def read_in_bulk(
    paths: Sequence[Path], options: ReadOptions = AS_FOUND
) -> Iterator[Lines | Rejected]:
    """As `read_files`, many lines at a time."""
    paths = [options.nmi_map, *paths] if options.nmi_map else paths
    checker = _Reader(replace(options, progress=AS_FOUND.progress))
    for path in paths:
        if path != STANDARD_INPUT and not path.is_fifo():  # a pipe can be read only once
            for part in checker.parts_of(path, lambda _: None):
                part.check()
    return _Reader(options).read(paths)


def _singly(read: Lines | Rejected) -> Iterable[Line | Rejected]:
    if isinstance(read, Lines):
        return map(Line, repeat(read.origin), read.numbers, read.messages)
    return [read]


class _Part(NamedTuple):
    """A text or sheet whose layout is known. Either `check` it or take its `lines`."""

    lines: Iterable[Lines | Rejected]
    remarks: Sequence[Remarks]
    check: Callable[[], None] = lambda: None


class _Reader:
    def __init__(self, options: ReadOptions) -> None:
        self._options = options
        self._guesses = Guesses()
        self._meters = Meters()

    def read(self, paths: Iterable[Path]) -> Iterator[Lines | Rejected]:
        for path in paths:
            is_empty, mapped = True, len(self._meters.facility_of)
            for part in self.parts_of(path, partial(_log.warning, "Skipped: %s")):
                for lines in part.lines:
                    is_empty = False
                    yield lines
                for remarks in part.remarks:
                    remarks.give()
            if is_empty and len(self._meters.facility_of) == mapped:
                _log.warning("%s holds no events", path)
        self._meters.warn_of_what_is_absent()

    def parts_of(self, path: Path, skip: Callable[[str], None]) -> Iterator[_Part]:
        """Of an archive or a workbook, one part at least must be known."""
        known, unknown = False, []
        for content in contents_of(path, self._options):
            part = self._text(content) if isinstance(content, Text) else self._sheet(content)
            if isinstance(part, _Part):
                known = True
                yield part
            elif part:
                unknown.append(part)
        if unknown and not known:
            raise CannotRunError(unknown[0])
        for problem in unknown:
            skip(problem)

    def _text(self, text: Text) -> _Part | str:
        """Or else what is wrong with it, which for an empty one is nothing."""
        origin = text.origin
        if is_five_minute_scada(text.start):
            scada = FiveMinuteScada(origin, text.pieces, self._guesses, text.remarks)
            return _Part(as_lines(origin, scada.read()), [text.remarks])
        head, rest = text.blocks()
        first = zip(head.numbers, head.lines[:ROWS_TO_RECOGNISE], strict=False)
        json_at = next((at for at, line in first if to_text(line).lstrip().startswith("{")), None)
        part = self._sheet(TextSheet(origin, head, rest), json_at)
        if isinstance(part, _Part):
            return part._replace(remarks=[text.remarks, *part.remarks])
        if json_at or origin.name.lower().endswith(_JSON_LINES):
            lines = (Lines(origin, *block) for block in chain([head], rest) if block.lines)
            return _Part(lines, [text.remarks])
        return part

    def _sheet(self, sheet: Sheet, json_at: int | None = None) -> _Part | str:
        def recognise(row: Row) -> Callable[[Table], Layout | Nem12] | None:
            return None if json_at and row.number >= json_at else self._layout_under(row)

        if found := find_table(sheet, self._options, recognise):
            table, layout = found[0], found[1](found[0])
            return _Part(as_lines(table.origin, layout.read()), [table.remarks], layout.check)
        first = next(sheet.head(","), None)
        return printable(
            f"{sheet.origin.name} is neither JSON Lines (one event a line) nor a table with a "
            f"header that is known, such as time,facility,mw: line {first.number} is "
            f"{to_text(first.original)[:60]!r}"
            if first
            else ""
        )

    def _layout_under(self, header: Row) -> Callable[[Table], Layout | Nem12] | None:
        if is_nem12_start(header.cells):
            return partial(Nem12, meters=self._meters)
        columns = set(map(column_name, header.cells))
        if columns.issuperset(FacilityScada.needed):
            return partial(FacilityScada, guesses=self._guesses)
        if is_event_header(columns, self._options.event_type):
            return EventTable
        if columns.issuperset(NmiMap.needed):
            return partial(NmiMap, meters=self._meters)
        others = (BalancingSummary, FacilityList)
        return next((each for each in others if columns.issuperset(each.needed)), None)
