"""Numbers the revisions of every result."""

from collections.abc import Iterator
from typing import Any

import orjson

from worker.engine.charge import ResultType
from worker.engine.state.ledger import Issued, digest
from worker.engine.state.market_state import MarketState
from worker.model.period import Period
from worker.model.result_fields import withdrawn_figures
from worker.model.results import Result, heading


def next_revision(
    issued: dict[int, Issued],
    period: int,
    content: bytes,
    floor: int,
    basis: bytes = b"",
    waits: bool = False,
) -> int | None:
    """Record a result and number it, or give None if it does not call for a revision.

    `floor` is its month's. If it `waits`, a change of content counts only with a change of `basis`.
    """
    last = issued.get(period)
    if last and last.content == content:
        issued[period] = last._replace(basis=basis)
        return None
    if last and waits and last.basis == basis:
        return None
    issued[period] = Issued(max(last.revision if last else 0, floor) + 1, content, basis)
    return issued[period].revision


def revised(
    books: MarketState,
    kind: str,
    period: Period,
    figures: dict[str, Any],
    issued: dict[int, Issued] | None = None,
) -> Iterator[Result]:
    """The result, if it is new or has changed. `issued` is for a type with its own ledger."""
    ledger = books.ledgers.view(period.month)
    if issued is None:
        shelf, number = books.result_ledger(period)
        issued = shelf.edit(number).to_edit(kind)
    content = digest(ledger.status.encode(), orjson.dumps(figures))
    if revision := next_revision(issued, period.number, content, ledger.floor):
        yield heading(kind, books.market, period, ledger.status, revision) | figures


def retracted(books: MarketState, kind: ResultType, period: Period) -> Iterator[Result]:
    """A revision that says it is withdrawn, if the period has had such a result."""
    if kind.last_revision(books, period):
        yield from revised(books, kind.name, period, withdrawn_figures(kind.shape))
