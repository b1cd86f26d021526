"""The work of a five-minute charge, which follows from its declaration."""

from collections.abc import Set
from dataclasses import replace
from itertools import compress, repeat

from worker.engine.charge import ResultType
from worker.engine.largest_readings import note_assumed
from worker.engine.plain_work import PlainWork
from worker.engine.result_columns import ResultColumns
from worker.engine.revisions import next_revision, revised
from worker.engine.runs import ClosedDay
from worker.engine.state.ledger import Issued, Ledger
from worker.engine.state.market_state import DISPATCH_LEDGERS, DISPATCH_MONTHS
from worker.engine.work import Steps
from worker.model.calendar import FIVE_MINUTES, month_of_day
from worker.model.period import Period
from worker.model.result_fields import withdrawn_figures
from worker.rules.arrays import Flags


class DispatchWork(PlainWork):
    """It is given only the events that are kept whole. The market takes the others."""

    def restate(self, intervals: set[int]) -> Steps:
        return iter(())

    def retract(self, intervals: Set[int]) -> Steps:
        return iter(())

    def restate_dispatches(self, day: int, slots: Flags) -> Steps:
        books = self._books
        settled = books[DISPATCH_MONTHS].view(month_of_day(day)).slots_in(day)
        closed = ClosedDay(books, day, slots & settled, cadence=FIVE_MINUTES)
        unsettled = list(compress(FIVE_MINUTES.in_day(day), (slots & ~settled).tolist()))
        for kind in self._charge.results:
            assert kind.columns, "a five-minute result is worked out as columns"
            issued = books[DISPATCH_LEDGERS].edit(day).to_edit(kind.name)
            for columns in kind.columns(closed):
                yield from self._issue(kind, columns, issued, books.ledgers.view(month_of_day(day)))
            for at in filter(issued.__contains__, unsettled):
                period, nothing = Period.of(FIVE_MINUTES, at), withdrawn_figures(kind.shape)
                yield from revised(books, kind.name, period, nothing)
        note_assumed(books, day, closed.assumed)

    def _issue(
        self, kind: ResultType, columns: ResultColumns, issued: dict[int, Issued], ledger: Ledger
    ) -> Steps:
        books, status = self._books, ledger.status
        mark = status.encode()[:1]
        revisions = [
            next_revision(issued, at, mark + content, ledger.floor) or 0
            for at, content in zip(columns.dispatches, columns.digests(), strict=True)
        ]
        rows = [row for row, revision in enumerate(revisions) if revision]
        if rows and (status == "final" or not books.hide_estimates):
            columns = replace(
                columns, type=kind.name, market=books.market, status=status, revisions=revisions
            ).take(rows)
            if not books.columns_sink:
                return columns.results()
            books.columns_sink(columns)
        return repeat(None, len(rows))
