"""A sheet is a grid of cells that may hold a table: its header is somewhere in the first rows.

A CSV file is one sheet for each delimiter that it might have. Whichever shows a known header is
read, and a sheet can be read only once.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import chain, dropwhile, islice

from worker.engine.records import Origin
from worker.files.tables.stretch import Row, Stretch

ROWS_TO_RECOGNISE = 20
ROWS_IN_A_STRETCH = 8192


class Sheet(ABC):
    """`head` is its first rows that are not blank."""

    origin: Origin
    head: list[Row]
    delimiter = ""  # only text has one. In other sheets a number is a number, whatever the locale.
    serial_days_late = 0  # how long after Excel's usual day 0 its own is
    is_aemos = False  # known to be, whatever its headings

    @abstractmethod
    def rows(self) -> Iterator[Row]:
        """Every row that is not blank, for a layout whose rows differ in length."""

    @abstractmethod
    def stretches(self, below_line: int, width: int) -> Iterator[Stretch]:
        """The rows below a header of that many cells. No stretch is empty."""


class RowSheet(Sheet):
    """A sheet whose source gives a row at a time."""

    def __init__(self, origin: Origin, rows: Iterator[Row]) -> None:
        self.origin = origin
        self.head = list(islice(rows, ROWS_TO_RECOGNISE))
        self._rest = rows

    def rows(self) -> Iterator[Row]:
        return chain(self.head, self._rest)

    def stretches(self, below_line: int, width: int) -> Iterator[Stretch]:
        rows = dropwhile(lambda row: row.line <= below_line, self.rows())
        while some := list(islice(rows, ROWS_IN_A_STRETCH)):
            yield Stretch.of_rows(some, width)
