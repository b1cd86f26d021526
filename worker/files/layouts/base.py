"""What the layouts that are tables have in common."""

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from typing import Any

from worker.decoding import BadEventError
from worker.files.lines import Made
from worker.files.sheets import Row
from worker.files.tables import Table
from worker.results import Rejected

Fields = dict[str, Any]
_ROWS_AT_ONCE = 5000


class Layout(ABC):
    """Its attributes name columns: those it must have, others that it reads, and their kinds."""

    needed: Collection[str] = ()
    optional: Collection[str] = ()
    numbers: Collection[str] = ()
    times: Collection[str] = ()

    def __init__(self, table: Table) -> None:
        self.table = table
        table.use([*self.needed, *self.optional], self.needed, self.numbers)

    def check(self) -> None:
        """Refuse now what would otherwise stop the reading half way. The table is used up."""
        if self.times:
            self.table.check_order_of_dates(self.times)

    def read(self) -> Iterator[Made | Rejected]:
        table = self.table
        while rows := list(islice(table.rows, _ROWS_AT_ONCE)):
            made: list[Made | Rejected] = []
            for row in rows:
                try:
                    made += [Made(row.number, each) for each in self.events(row, table.record(row))]
                except BadEventError as error:
                    made.append(row.rejection(table.origin, error))
            yield from (*self.preliminaries(), *made)

    @abstractmethod
    def events(self, row: Row, record: dict[str, str]) -> Iterable[Fields]:
        """Raises BadEventError."""

    def preliminaries(self) -> Iterable[Made]:
        """Events to go ahead of the rows that have just been read."""
        return ()
