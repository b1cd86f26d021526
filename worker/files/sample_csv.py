"""Reads a CSV with the columns `time,facility,mw`, for programs that hand it a line at a time."""

from dataclasses import dataclass

import orjson

from worker.engine.batch import Origin
from worker.files.layouts.event_table import EventTable
from worker.files.read_options import DecimalMark, ReadOptions
from worker.files.sheets import Row, TextSheet, split_row
from worker.files.tables import Table
from worker.files.text import to_bytes

_REQUIRED = ("time", "facility", "mw")


class BlankReadingError(Exception):
    """A row has no value for `mw`: a missing reading, which is neither bad nor zero."""


@dataclass(frozen=True)
class SampleCsv:
    delimiter: str
    header: tuple[str, ...]

    @classmethod
    def from_header(cls, line: str) -> "SampleCsv | None":
        """The layout that `line` announces, if it is a header. Columns go by name."""
        for delimiter in TextSheet.delimiters:
            header = tuple(cell.lower() for cell in split_row(0, to_bytes(line), delimiter).cells)
            if all(header.count(name) == 1 for name in _REQUIRED):
                return cls(delimiter, header)
        return None

    def message(self, line: str) -> bytes | None:
        """The row as an event, or None if it is empty or repeats the header.

        Raises BadEventError or BlankReadingError.
        """
        row = split_row(0, to_bytes(line), self.delimiter)
        rows = [row] if row.problem or any(row.cells) else []
        mark = DecimalMark.COMMA if self.delimiter == ";" and "," in line else None
        options = ReadOptions("scada_sample", decimal_mark=mark)
        table = Table(Origin("row"), Row(0, list(self.header), b""), rows, self.delimiter, options)
        layout = EventTable(table)
        for row in table.rows:
            for event in layout.events(row, table.record(row)):
                return orjson.dumps(event)
            raise BlankReadingError
        return None
