"""All that is known of one market, for answering a question."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from worker.analysis.period import Period
from worker.calendar import format_interval
from worker.engine.books import Books
from worker.errors import CannotRunError
from worker.files.table import minute


class NotFoundError(CannotRunError):
    """The market has no such interval, month, name or figure."""


@dataclass
class Case:
    books: Books
    # By type and period, then by revision: those that were asked for when the case was opened.
    published: dict[tuple[str, str], dict[int, Any]] = field(
        default_factory=lambda: defaultdict(dict)
    )
    # By event type and subject, where the event in force came from, if that is known.
    origins: dict[tuple[str, str], str] = field(default_factory=dict)
    rejected: int = 0  # lines of the files

    def revisions(self, result_type: str, period: Period) -> list[Any]:
        return [
            each for _, each in sorted(self.published.get((result_type, str(period)), {}).items())
        ]


def closed_intervals(books: Books) -> range:
    """From the first to the last. Raises NotFoundError if there is none."""
    months = books.contents.view().months
    if not months:
        raise NotFoundError(f"the market {books.market!r} has no settled interval. Check --market.")
    first, last = (books.ledgers.view(each(months)).runway for each in (min, max))
    return range(min(first), max(last) + 1)


def require_settled(books: Books, period: Period) -> None:
    closed = books.ledgers.view(period.month).runway
    if not any(interval in closed for interval in period.intervals):
        first, last = (minute(format_interval(closed_intervals(books)[at])) for at in (0, -1))
        raise NotFoundError(
            f"{books.market} has no result for {minute(str(period))}. "
            f"Its settled intervals run from {first} to {last}."
        )
