"""A layout is a kind of table or file that is known, and knows how to become events."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

from worker.files.lines import Lines, Made, Readings
from worker.files.tables.table import Table
from worker.model.rejections import Rejected

Given = Iterator[Made | Lines | Readings | Rejected]


class Layout(ABC):
    """Making one refuses a header that it cannot use. Then either `learn` from it or `read` it."""

    has_events = True  # if not, it only tells of other files

    def __init__(self, table: Table) -> None:
        self.table = table

    @property
    def event_types(self) -> set[str] | None:
        """The types of event that the table may give. None if only reading it will tell."""
        return None

    def learn(self) -> None:  # noqa: B027
        """Take in what other files need from it, before any is read."""

    @abstractmethod
    def read(self) -> Given: ...
