"""Settlement as a function of an ordered log: the same records give the same bytes."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import msgspec

from worker.engine import reissue
from worker.engine.batch import Batch, Record, Restate, Rules, Samples, Tick, Timing, Upgrade
from worker.engine.bulk import suits_bulk, take_columns
from worker.engine.changes import ChangedPeriods
from worker.engine.columns import ReadingColumns, dispatch_run_from, joined_from
from worker.engine.dispatch_closing import DispatchClosing
from worker.engine.losses import Losses
from worker.engine.market import Market
from worker.engine.settling import Settlement
from worker.engine.shadows import adopt_rules
from worker.engine.state.market_state import MarketState
from worker.engine.state.pages import Pages
from worker.engine.state.partition_state import (
    LIVE_MARKETS,
    PARTITION_STATE,
    RESTATING,
    LiveMarkets,
    PartitionState,
    Restating,
    books_of,
)
from worker.engine.stretches import stretches_of
from worker.engine.work import Steps
from worker.model.bad_event import BadEventError
from worker.model.calendar import BEFORE_ANY_DAY, INTERVAL_US, INTERVALS_PER_DAY
from worker.model.event_bases import DispatchReading, Event
from worker.model.events import IntervalReading
from worker.model.rejections import Rejected, rejection
from worker.model.results import Result

_ITEMISED_STATEMENTS = 100  # each adds up a whole month


class Engine:
    """Each method is a generator, and must be run to its end before the next call.

    An interval's first result is issued exactly where it closes. Revisions that one batch
    causes are merged into one for each interval, except that the first
    `itemised_revisions` are issued event by event. That count is not stored, so it must
    stay 0 for an engine that will be resumed. With `hide_estimates`, a charge may number its
    estimates without building them. A `columns_sink` is handed the results that a charge can give
    as columns, and `steps` gives a None for each. `losses` counts the events that a higher version
    outranked as they came.
    """

    def __init__(
        self,
        pages: Pages | None = None,
        itemised_revisions: int = 0,
        hide_estimates: bool = False,
        columns_sink: Callable[[Any], None] | None = None,
    ) -> None:
        self.losses = Losses()
        self._columns_sink = columns_sink
        self._hide_estimates = hide_estimates
        self._pages = pages or Pages()
        self._itemised_left = itemised_revisions
        self._itemised_statements_left = _ITEMISED_STATEMENTS

    @property
    def backlog(self) -> Mapping[str, int]:
        """By market, how many results wait for `Restate` records."""
        return self._pages.view(RESTATING, Restating).waiting

    @property
    def is_reissuing(self) -> bool:
        """Whether `Restate` records have yet to finish what an `Upgrade` began."""
        return bool(self._partition.reissuing)

    def apply(self, record: Record) -> Iterator[Result]:
        yield from filter(None, self.steps(record))

    def steps(self, record: Record) -> Steps:
        """As `apply`, with a None now and then in long work, when other things can be done."""
        if isinstance(record, Rules):
            yield from self._adopt(record)
        elif isinstance(record, Batch):
            yield from self._batch_and_shadows(record)
        elif isinstance(record, Tick):
            yield from self._tick(record)
        elif isinstance(record, Restate):
            yield from self._restate(record.timing)
        else:
            yield from self._upgrade(record)
        self._pages.trim()

    def end_input(self, market_name: str, finalise: bool = False) -> Iterator[Result]:
        """Close every open interval of a market and, if `finalise`, then every month."""
        yield from filter(None, self.last_steps(market_name, finalise))

    def last_steps(self, market_name: str, finalise: bool = False) -> Steps:
        """As `end_input`, with pauses."""
        if self._partition.label_of(market_name) is None:  # a shadow ends with its source
            for market in (market_name, *self._partition.shadows_of(market_name)):
                yield from self._end(self._open(market, Timing()), finalise)

    @property
    def _partition(self) -> PartitionState:
        return self._pages.view(PARTITION_STATE, PartitionState)

    def _open(self, market: str, timing: Timing, received_us: int | None = None) -> Settlement:
        if market not in self._partition.markets:
            self._pages.edit(PARTITION_STATE, PartitionState).markets.add(market)
        rules = self._partition.rules_of(market)
        # A shadow takes the same events as its source, and they are counted once.
        losses = self.losses if self._partition.label_of(market) is None else None
        books = MarketState(
            self._pages, market, rules, self._hide_estimates, self._columns_sink, losses
        )
        return Settlement(books, timing, received_us)

    def _finish(self, settlement: Settlement) -> Steps:
        yield from settlement.finish()
        self._note_backlog(settlement)

    def _note_backlog(self, settlement: Settlement) -> None:
        market, waiting = settlement.books.market, settlement.backlog
        if waiting:
            self._pages.edit(RESTATING, Restating).waiting[market] = waiting
        elif market in self.backlog:
            del self._pages.edit(RESTATING, Restating).waiting[market]

    def _adopt(self, rules: Rules) -> Steps:
        for market, first_day in sorted(adopt_rules(self._pages, rules).items()):
            settlement = self._open(market, rules.timing)
            settlement.revise_from(first_day * INTERVALS_PER_DAY)
            yield from self._finish(settlement)

    def _restate(self, timing: Timing) -> Steps:
        if self.backlog:
            settlement = self._open(min(self.backlog), timing)
            yield from settlement.restate()
            self._note_backlog(settlement)
        elif self.is_reissuing:
            yield from reissue.withdraw_next_month(self._pages)

    def _upgrade(self, upgrade: Upgrade) -> Steps:
        reissue.note_published(self._pages, upgrade.published)
        if not upgrade.is_last:
            return
        for market, months in sorted(reissue.months_by_market(self._pages).items()):
            books, stated = books_of(self._pages, market), set()
            for month in sorted(months):
                if reissue.raise_floor(books, month, upgrade.floor):
                    stated.add(month)
                books.trim()
                yield None
            if market in self._partition.markets:
                settlement = self._open(market, upgrade.timing)
                settlement.revise_from(BEFORE_ANY_DAY * INTERVALS_PER_DAY)
                settlement.statements.requested |= stated
                yield from self._finish(settlement)
            else:
                yield from reissue.empty_stopped_shadow(books, months, stated)

    def _end(self, settlement: Settlement, finalise: bool) -> Steps:
        if settlement.backlog:
            yield from settlement.restate()
        settlement.market.close_open_intervals()
        yield from settlement.issue(revisions=False)
        if finalise:
            contents = settlement.books.contents.view()
            for month in contents.months | contents.emptied | contents.dispatch_months:
                settlement.close_month(month)
                settlement.books.trim()
        yield from self._finish(settlement)
        if not finalise:
            yield from settlement.end_input()

    def _tick(self, tick: Tick) -> Steps:
        for name in sorted(self._pages.view(LIVE_MARKETS, LiveMarkets).names):
            books = books_of(self._pages, name)
            clock = books.clock.view()
            if not clock.is_quiet(tick.wall_us, tick.timing):
                continue
            is_due = clock.live_from is not None and clock.is_moved_by(tick.wall_us, tick.timing)
            dispatch = DispatchClosing(books, tick.timing, None, ChangedPeriods())
            if is_due or dispatch.is_due_at(tick.wall_us):
                settlement = self._open(name, tick.timing)
                (settlement.market if is_due else settlement.market.dispatch).move_clock(
                    tick.wall_us
                )
                yield from self._finish(settlement)
        for name in sorted(self._pages.view(LIVE_MARKETS, LiveMarkets).closing):
            if MarketState(self._pages, name).clock.view().is_quiet(tick.wall_us, tick.timing):
                settlement = self._open(name, tick.timing)
                settlement.market.close_waiting_finals(tick.wall_us)
                yield from self._finish(settlement)
                self._note_what_ticks_move(settlement)

    def _batch_and_shadows(self, batch: Batch) -> Steps:
        if self._partition.label_of(batch.market) is not None:
            error = BadEventError("shadow_market", "`market` names a shadow: send it to the source")
            yield from (
                _refusal(error, batch, each[0], row) for row, each in enumerate(batch.rows())
            )
            return
        refused = set()
        for market in (batch.market, *self._partition.shadows_of(batch.market)):
            for step in self._batch(msgspec.structs.replace(batch, market=market)):
                if step and step["type"] == "rejected":  # once, however many markets refuse it
                    if market != batch.market and str(step["source"]) in refused:
                        continue
                    refused.add(str(step["source"]))
                yield step

    def _batch(self, batch: Batch) -> Steps:
        settlement = self._open(batch.market, batch.timing, batch.received_us)
        index = row = 0
        while index < len(batch.parts):
            part, index = batch.parts[index], index + 1
            if isinstance(part, Samples):
                yield from self._samples(settlement, batch, part, row)
                row += len(part.mw)
                continue
            run: ReadingColumns | None = None
            if isinstance(part, ReadingColumns):
                run, index = joined_from(batch.parts, index - 1)  # so that days stay whole
            elif isinstance(part, DispatchReading):
                run = dispatch_run_from(batch.parts, index - 1)
                index += len(run) - 1 if run else 0
            if run is not None:
                for start, stretch in run.by_day():
                    yield from self._day_of_columns(settlement, batch, stretch, row + start)
                row += len(run)
                continue
            assert isinstance(part, Event)
            yield from self._event(settlement, batch, part, row)
            row += 1
            if isinstance(part, IntervalReading) and not self._itemises(settlement):
                further = settlement.market.take_further(part, batch.parts, index)
                index, row = further, row + further - index
        yield from self._finish(settlement)
        self._note_what_ticks_move(settlement)

    def _note_what_ticks_move(self, settlement: Settlement) -> None:
        books, known = settlement.books, self._pages.view(LIVE_MARKETS, LiveMarkets)
        is_live = books.clock.view().live_from is not None
        if (is_live or settlement.market.dispatch.is_live) and books.market not in known.names:
            self._pages.edit(LIVE_MARKETS, LiveMarkets).names.add(books.market)
        finals = settlement.market.waiting_finals() or settlement.market.dispatch.waiting_finals()
        if bool(not is_live and finals) != (books.market in known.closing):
            self._pages.edit(LIVE_MARKETS, LiveMarkets).closing ^= {books.market}

    def _event(self, settlement: Settlement, batch: Batch, event: Event, row: int) -> Steps:
        if settlement.must_issue_before(event):
            yield from settlement.issue(revisions=False)
        try:
            settlement.take(event)
        except BadEventError as error:
            yield _refusal(error, batch, event, row)
        if event.IS_LONG:
            yield None
        if self._itemises(settlement):
            yield from self._itemise(settlement)

    def _samples(self, settlement: Settlement, batch: Batch, run: Samples, first: int) -> Steps:
        market = settlement.market
        for rows, stretch in stretches_of(run, batch.timing):
            if stretch and not self._itemises(market) and market.take_stretch(stretch):
                continue
            for row in rows:
                time_us = run.time_us[row]
                if market.must_issue_before(time_us // INTERVAL_US):
                    yield from settlement.issue(revisions=False)
                try:
                    market.take_sample(
                        run.facility[row], time_us, run.mw[row], run.synchronised[row]
                    )
                except BadEventError as error:
                    yield _refusal(error, batch, run.event(row, batch.market), first + row)
                if self._itemises(market):
                    yield from self._itemise(settlement)

    def _day_of_columns(
        self, settlement: Settlement, batch: Batch, run: ReadingColumns, first: int
    ) -> Steps:
        """An interval's readings count as having come together, unless they are few."""
        if suits_bulk(settlement.books, run):
            yield from take_columns(settlement, run)
            if self._itemises(settlement):
                yield from self._itemise(settlement)
        else:
            for row, event in enumerate(run.events(batch.market), first):
                yield from self._event(settlement, batch, event, row)

    def _itemises(self, changed: Settlement | Market) -> bool:
        return self._itemised_left > 0 and changed.has_revisions

    def _itemise(self, settlement: Settlement) -> Steps:
        steps = list(settlement.issue(revisions=True))
        self._itemised_left -= max(1, len(steps))
        yield from steps
        if self._itemised_statements_left > 0:
            statements = list(settlement.statements.revise(final_only=True))
            self._itemised_statements_left -= len(statements)
            yield from statements


def _refusal(error: BadEventError, batch: Batch, event: Event, row: int) -> Rejected:
    original = msgspec.json.encode(event)
    return rejection(batch.market, error.reason, str(error), batch.source(row), original)
