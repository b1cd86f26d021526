"""Reads users' files as messages, recognising each layout by its content."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from pathlib import Path
from typing import NamedTuple

from worker.decoding import BadEventError, decode_event
from worker.engine.batch import Origin, source_of
from worker.errors import CannotRunError
from worker.events import Event
from worker.files.sample_csv import BlankReadingError, SampleCsv
from worker.files.text import STANDARD_INPUT, numbered_lines, to_bytes
from worker.results import Rejected

_LINES_TO_RECOGNISE = 20

_log = logging.getLogger(__name__)


class Line(NamedTuple):
    origin: Origin
    number: int
    message: bytes

    def decode(self, now_us: int) -> Event | Rejected:
        try:
            return decode_event(self.message, now_us)
        except BadEventError as error:
            return error.rejection(source_of(self.origin, self.number), self.message)


def read_files(paths: Sequence[Path]) -> Iterator[Line | Rejected]:
    """Each file in turn. Every file is checked first, so a wrong name does no half a job."""
    for path in paths:
        if path != STANDARD_INPUT and not path.is_fifo():  # a pipe can be read only once
            _read_file(path)
    return chain.from_iterable(map(_warn_if_empty, paths))


def _warn_if_empty(path: Path) -> Iterator[Line | Rejected]:
    lines = _read_file(path)
    first = list(islice(lines, 1))
    if not first:
        _log.warning("%s holds no events", path)
    return chain(first, lines)


def _read_file(path: Path) -> Iterator[Line | Rejected]:
    origin = Origin(to_bytes(str(path)).decode(errors="backslashreplace"))
    lines = numbered_lines(path)
    head = list(islice(lines, _LINES_TO_RECOGNISE))
    for index, (_, line) in enumerate(head):
        if line.lstrip().startswith("{"):
            break
        if layout := SampleCsv.from_header(line):
            return _csv_rows(origin, layout, chain(head[index + 1 :], lines))
    else:
        if head and path.suffix.lower() not in (".jsonl", ".ndjson"):
            raise CannotRunError(
                f"{path} is neither JSON Lines (one event a line) "
                f"nor a CSV with the columns time, facility and mw: it starts {head[0][1][:60]!r}"
            )
    return (Line(origin, number, to_bytes(line)) for number, line in chain(head, lines))


def _csv_rows(
    origin: Origin, layout: SampleCsv, lines: Iterable[tuple[int, str]]
) -> Iterator[Line | Rejected]:
    blanks = first_blank = 0
    for number, line in lines:
        try:
            if message := layout.message(line):
                yield Line(origin, number, message)
        except BlankReadingError:
            blanks, first_blank = blanks + 1, first_blank or number
        except BadEventError as error:
            yield error.rejection(source_of(origin, number), to_bytes(line))
    if blanks:
        _log.warning(
            "%s: %d blank `mw` cell(s) taken as missing readings, the first on line %d",
            *(origin.name, blanks, first_blank),
        )
