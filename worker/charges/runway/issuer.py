"""Issues `runway` results."""

from collections.abc import Iterable, Iterator, Set
from functools import cache, partial
from itertools import compress, repeat

import numpy as np
import orjson

from worker.charges.runway.caveats import caveats_in
from worker.charges.runway.columns import RunwayColumns
from worker.charges.runway.pages import PUBLISHED_SHARES
from worker.charges.runway.quality import finals_that_look_back_at, flags_in
from worker.charges.runway.results import Runway
from worker.charges.runway.shares import Shares, shares_by_run
from worker.engine.largest_readings import note_assumed
from worker.engine.result_columns import Fleet
from worker.engine.revisions import next_revision
from worker.engine.runs import Run, unregistered_in
from worker.engine.state.ledger import digest
from worker.engine.state.market_state import MarketState
from worker.engine.work import Steps, Work
from worker.model.calendar import INTERVALS_PER_DAY, day_of, month_of, month_of_day
from worker.model.caveats import caveat_field
from worker.rules.appendix_2.full_runway_kernel import rank_facilities
from worker.rules.appendix_2.readings import Readings
from worker.rules.appendix_2.sr_share import sr_shares
from worker.rules.arrays import with_nulls
from worker.rules.parameters import RUNWAY_METHOD, RUNWAY_PARAMETERS


class RunwayWork(Work):
    def looking_back(self, intervals: set[int]) -> set[int]:
        return finals_that_look_back_at(self._books, intervals)

    def restate(self, intervals: set[int]) -> Steps:
        return issue_runways(self._books, intervals)

    def retract(self, intervals: Set[int]) -> Steps:
        books = self._books
        for interval in sorted(intervals):
            day, ledger = day_of(interval), books.ledgers.edit(month_of(interval))
            books[PUBLISHED_SHARES].edit(day).sr_shares.pop(interval, None)
            content = ledger.status.encode()
            if revision := next_revision(ledger.withdrawn, interval, content, ledger.floor):
                method = books.rules.value(RUNWAY_METHOD, day)
                columns = RunwayColumns.withdrawn(
                    books.market, ledger.status, method, interval, revision
                )
                yield from _sent(books, columns)


def issue_runways(books: MarketState, intervals: Iterable[int]) -> Iterator[Runway | None]:
    """The next revision of each interval whose result is new or has changed, in time order.

    None stands for a hidden estimate, or for a result that went to the sink.
    """
    for count, (run, readings, shares) in enumerate(shares_by_run(books, intervals)):
        if count:
            books.trim()  # a restatement may span years
        yield from _issue(books, run, readings, shares)


def _issue(
    books: MarketState, run: Run, readings: Readings, shares: Shares
) -> Iterator[Runway | None]:
    roster, month = run.roster, month_of_day(run.day)
    books.contents.edit().months.add(month)
    books.contents.edit().emptied.discard(month)
    ledger, published = books.ledgers.edit(month), books[PUBLISHED_SHARES].edit(run.day).sr_shares
    method, mw, fsrs = shares.method, shares.mw, shares.doubts.for_result(shares.fsrs)
    note_assumed(books, run.day, shares.doubts.assumed)
    sr_share = sr_shares(fsrs, roster.owner_index)
    heading, overridden = f"{ledger.status} {method}".encode(), _overridden(books, run.day)
    strangers, reported = unregistered_in(books, run)
    unregistered = [list(compress(strangers, row)) for row in reported.tolist()]
    intervals, caveats = run.intervals, caveats_in(books, run, readings, shares)
    flags = [
        {**raised, **caveat_field(caveats.at(at))}
        for at, raised in zip(intervals, flags_in(books, run), strict=True)
    ]
    for interval in ledger.withdrawn.keys() & intervals:  # its revisions count on
        ledger.runway[interval] = ledger.withdrawn.pop(interval)
    intermittent, revisions = roster.intermittent.tobytes(), []
    digest_of_common = cache(partial(digest, roster.fingerprint))
    rows = zip(*map(_raw_rows, (*readings, mw, fsrs)), map(with_nulls, sr_share), strict=True)
    for row, (energy_wh, source, synchronised, row_mw, row_fsrs, row_shares) in enumerate(rows):
        notes = orjson.dumps([unregistered[row], flags[row]])
        both = digest_of_common(source, notes)
        revision = next_revision(
            ledger.runway,
            intervals[row],
            content=digest(both, heading, row_mw, row_fsrs),
            floor=ledger.floor,
            basis=digest(both, energy_wh, synchronised, intermittent, *overridden),
            waits=not ledger.closed,  # a monthly mean alone revises nothing until month_close
        )
        revisions.append(revision or 0)
        if revision:
            published[intervals[row]] = dict(zip(roster.participants, row_shares, strict=True))
    revised = [row for row, revision in enumerate(revisions) if revision]
    if revised and (ledger.closed or not books.hide_estimates):
        fleet = Fleet(roster.facilities, roster.participants, roster.owner_index)
        columns = RunwayColumns(
            books.market,
            ledger.status,
            method,
            fleet,
            intervals,
            revisions,
            unregistered,
            flags,
            mw=mw,
            rank=rank_facilities(mw),
            fsrs=fsrs,
            source=readings.source,
            sr_share=sr_share,
        ).take(revised)
        yield from _sent(books, columns)
    else:
        yield from repeat(None, len(revised))


def _sent(books: MarketState, columns: RunwayColumns) -> Iterator[Runway | None]:
    if not books.columns_sink:
        return columns.results()
    books.columns_sink(columns)
    return repeat(None, len(columns.intervals))


def _overridden(books: MarketState, day: int) -> list[bytes]:
    """Part of a result's basis, so that an override revises an estimate too."""
    return [
        f"{each.name} {value}".encode()
        for each in RUNWAY_PARAMETERS
        if (value := books.rules.value(each, day)) != each.at(day * INTERVALS_PER_DAY)
    ]


def _raw_rows(values: np.ndarray) -> list[bytes]:
    raw, width = values.tobytes(), values[0].nbytes
    return [raw[row * width : (row + 1) * width] for row in range(len(values))]
