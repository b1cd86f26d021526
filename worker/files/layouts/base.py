"""What the layouts that are tables have in common."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import Any

from worker.files.lines import Made, Readings
from worker.files.sheets import Row
from worker.files.tables import Table
from worker.model.bad_event import BadEventError
from worker.model.rejections import Rejected

Fields = dict[str, Any]
_ROWS_AT_ONCE = 5000


class Layout(ABC):
    """Its attributes name columns: those it must have, others that it reads, and their kinds."""

    needed: Collection[str] = ()
    optional: Collection[str] = ()
    numbers: Collection[str] = ()
    times: Collection[str] = ()
    has_events = True  # if not, it only tells of other files, or is not used

    def __init__(self, table: Table) -> None:
        self.table = table
        self.rows_at_once = _ROWS_AT_ONCE
        self._choose_columns()

    def check(self) -> None:
        """Refuse now what would otherwise stop the reading half way. The table is used up."""
        if self.times:
            self.table.check_order_of_dates(self.times)

    def read(self) -> Iterator[Made | Rejected]:
        while rows := list(islice(self.table.rows, self.rows_at_once)):
            made = [each for row in rows for each in self.made_of(row)]
            yield from (*self.preliminaries(), *made)

    def read_columns(self) -> Iterator[Made | Readings | Rejected]:
        """As `read`, with readings as columns where the layout can give them."""
        return self.read()

    def made_of(self, row: Row) -> list[Made | Rejected]:
        try:
            return [Made(row.number, each) for each in self.events(row, self.table.record(row))]
        except BadEventError as error:
            return [row.rejection(self.table.origin, error)]

    @abstractmethod
    def events(self, row: Row, record: dict[str, str]) -> Iterable[Fields]:
        """Raises BadEventError."""

    def preliminaries(self) -> Iterable[Made]:
        """Events to go ahead of the rows that have just been read."""
        return ()

    def _choose_columns(self) -> None:
        columns = [*self.needed, *self.optional]
        self.table.use(columns, self.needed, self.numbers)
        self.table.name_unused(self.table.places_of(columns))
