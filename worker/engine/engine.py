"""Settlement as a function of an ordered log: the same records give the same bytes."""

from collections.abc import Iterator

import msgspec

from worker.calendar import INTERVAL_US, parse_interval
from worker.decoding import BadEventError
from worker.engine.batch import Batch, Samples, Tick, Timing
from worker.engine.books import Books
from worker.engine.market import Market
from worker.engine.pages import Page, Pages
from worker.events import Event, Facility, IntervalReading, MonthClose
from worker.results import Rejected, Result, Runway, rejection

_LIVE_MARKETS = ("", "live markets")


class LiveMarkets(Page):
    names: set[str] = set()


class Engine:
    """Each method is a generator, and must be run to its end before the next call.

    An interval's first result is issued exactly where it closes. Revisions that one batch
    causes are merged into one for each interval, except that the first
    `itemised_revisions` are issued event by event. That count is not stored, so it must
    stay 0 for an engine that will be resumed.
    """

    def __init__(self, pages: Pages | None = None, itemised_revisions: int = 0) -> None:
        self._pages = pages or Pages()
        self._itemised_left = itemised_revisions

    def apply(self, record: Batch | Tick) -> Iterator[Result]:
        yield from self._tick(record) if isinstance(record, Tick) else self._batch(record)
        self._pages.trim()

    def end_input(self, market_name: str, finalise: bool = False) -> Iterator[Runway]:
        """Close every open interval of a market and, if `finalise`, then every month."""
        books = Books(self._pages, market_name)
        market = Market(books, Timing())
        market.close_open_intervals()
        yield from market.issue(revisions=False)
        if finalise:
            for month in books.contents.view().months:
                market.close_month(month)
        yield from market.finish()

    def _tick(self, tick: Tick) -> Iterator[Runway]:
        for name in sorted(self._pages.view(_LIVE_MARKETS, LiveMarkets).names):
            books = Books(self._pages, name)
            clock = books.clock.view()
            if clock.is_quiet(tick.wall_us, tick.timing) and clock.is_moved_by(
                tick.wall_us, tick.timing
            ):
                market = Market(books, tick.timing)
                market.move_clock(tick.wall_us)
                yield from market.finish()

    def _batch(self, batch: Batch) -> Iterator[Result]:
        books = Books(self._pages, batch.market)
        market = Market(books, batch.timing, batch.received_us)
        row = 0
        for part in batch.parts:
            if isinstance(part, Samples):
                yield from self._samples(market, batch, part, row)
                row += len(part.mw)
            else:
                yield from self._event(market, batch, part, row)
                row += 1
        yield from market.finish()
        live = self._pages.view(_LIVE_MARKETS, LiveMarkets).names
        if books.clock.view().live_from is not None and batch.market not in live:
            self._pages.edit(_LIVE_MARKETS, LiveMarkets).names.add(batch.market)

    def _event(self, market: Market, batch: Batch, event: Event, row: int) -> Iterator[Result]:
        if isinstance(event, IntervalReading):
            in_the_way = market.must_issue_before(parse_interval(event.interval))
        else:
            in_the_way = isinstance(event, Facility | MonthClose) and market.must_issue_before(None)
        if in_the_way:
            yield from market.issue(revisions=False)
        try:
            market.take(event)
        except BadEventError as error:
            yield _refusal(error, batch, event, row)
        if self._itemised_left > 0 and market.has_revisions:
            yield from self._itemise(market)

    def _samples(self, market: Market, batch: Batch, run: Samples, first: int) -> Iterator[Result]:
        columns = zip(run.facility, run.time_us, run.mw, run.synchronised, strict=True)
        for row, (facility, time_us, mw, synchronised) in enumerate(columns):
            if market.must_issue_before(time_us // INTERVAL_US):
                yield from market.issue(revisions=False)
            try:
                market.take_sample(facility, time_us, mw, synchronised)
            except BadEventError as error:
                yield _refusal(error, batch, run.event(row, batch.market), first + row)
            if self._itemised_left > 0 and market.has_revisions:
                yield from self._itemise(market)

    def _itemise(self, market: Market) -> Iterator[Runway]:
        results = list(market.issue(revisions=True))
        self._itemised_left -= max(1, len(results))
        yield from results


def _refusal(error: BadEventError, batch: Batch, event: Event, row: int) -> Rejected:
    original = msgspec.json.encode(event)
    return rejection(batch.market, error.reason, str(error), batch.source(row), original)
