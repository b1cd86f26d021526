"""The engine applies a journal partition's records, in order, to each market that they concern."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from enum import Enum, auto

import msgspec

from worker.engine import reissue
from worker.engine.ledger import issued_weeks
from worker.engine.market import Market
from worker.engine.pieces import pieces_of
from worker.engine.publisher import Publisher, Steps, last_half_hour
from worker.engine.records import Batch, Record, Restate, Rules, Tick, Timing, Upgrade
from worker.engine.shadows import adopt_rules
from worker.engine.walk import Walk
from worker.figures.result_columns import each_result
from worker.model.bad_event import BadEventError
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, INTERVALS_PER_DAY, month_of
from worker.model.rejections import Rejected, rejection
from worker.model.results import Result
from worker.state.losses import Losses
from worker.state.market_state import MarketState
from worker.state.pages import Pages
from worker.state.partition_state import PARTITION_STATE, PartitionState, state_of
from worker.state.touched import Touched


class Publishes(Enum):
    """When an engine publishes."""

    AFTER_EACH_RECORD = auto()  # as a worker does
    ALONG_THE_WAY = auto()  # also within a record, to show each correction in a file: see `Walk`
    NEVER = auto()  # it gives only rejections, and leaves the rest to `worker.engine.latest`


class Engine:
    """The markets of one journal partition, or of some files.

    A method that gives results is a generator, which must be run to its end before the next call.
    Only an engine that publishes after each record can be resumed from its pages.
    """

    def __init__(
        self, pages: Pages | None = None, publishes: Publishes = Publishes.AFTER_EACH_RECORD
    ) -> None:
        self.losses = Losses()  # the events that a higher version outranked as they came
        self._pages = pages or Pages()
        self._walk = Walk() if publishes is Publishes.ALONG_THE_WAY else None
        self._is_publishing = publishes is not Publishes.NEVER
        self._unpublished = defaultdict[str, Touched](Touched)  # by market, if it never publishes

    @property
    def backlog(self) -> Mapping[str, int]:
        """By market, how many intervals and statements wait for `Restate` records."""
        return self._partition.backlog

    @property
    def is_reissuing(self) -> bool:
        """Whether `Restate` records have yet to finish what an `Upgrade` began."""
        return self._partition.is_reissuing

    def steps(self, record: Record) -> Steps:
        """Apply a record, and give its results with a None now and then, as a pause."""
        if isinstance(record, Batch):
            yield from self._take_in_market_and_shadows(record)
        elif isinstance(record, Tick):
            yield from self._tick(record)
        elif isinstance(record, Rules):
            yield from self._adopt(record)
        elif isinstance(record, Restate):
            yield from self._restate(record.timing)
        else:
            yield from self._upgrade(record)
        self._pages.trim()

    def apply(self, record: Record) -> Iterator[Result]:
        """Apply a record, and give each of its results whole."""
        return _whole(self.steps(record))

    def last_steps(self, source: str, finalise: bool = False) -> Steps:
        """End a market's input, and its shadows': close every open interval.

        If `finalise`, then close every month. Otherwise the month in progress gets an estimate.
        """
        if self._partition.label_of(source) is not None:
            return
        for name in (source, *self._partition.shadows_of(source)):
            market = self._open(name, Timing())
            market.end_input(finalise)
            if self._is_publishing:
                market.touched.urgent_months |= _months_in_progress(market.state)
            yield from self._finish(market)
            if name in self.backlog:
                yield from self._restate_market(name, None)

    def end_input(self, source: str, finalise: bool = False) -> Iterator[Result]:
        """End a market's input as `last_steps` does, and give each result whole."""
        return _whole(self.last_steps(source, finalise))

    def take_touched(self, name: str) -> Touched:
        """What has been touched in a market, by an engine that never publishes."""
        return self._unpublished.pop(name, Touched())

    @property
    def _partition(self) -> PartitionState:
        return self._pages.view(PARTITION_STATE, PartitionState)

    def _edit_partition(self) -> PartitionState:
        return self._pages.edit(PARTITION_STATE, PartitionState)

    def _open(self, name: str, timing: Timing, received_us: int | None = None) -> Market:
        partition = self._partition
        if name not in partition.markets:
            self._edit_partition().markets.add(name)
        # A shadow takes the same events as its source, and they are counted once.
        losses = self.losses if partition.label_of(name) is None else None
        state = MarketState(self._pages, name, partition.rules_of(name), losses)
        touched = None if self._is_publishing else self._unpublished[name]
        return Market(state, timing, received_us, touched)

    def _finish(self, market: Market, has_closed: bool = False) -> Steps:
        """End a market's part in a record: close what can be closed, and publish."""
        if not (market.close() or has_closed):
            return
        market.let_old_samples_go()
        name = market.state.market
        if market.needs_ticks != (name in self._partition.ticked):
            self._edit_partition().ticked ^= {name}
        if self._is_publishing:
            publisher = Publisher(market.state, market.timing.restatement_days)
            yield from publisher.publish(market.touched)
            self._note_backlog(name, publisher.backlog)

    def _note_backlog(self, name: str, waiting: int) -> None:
        if waiting:
            self._edit_partition().backlog[name] = waiting
        elif name in self.backlog:
            del self._edit_partition().backlog[name]
            self._edit_partition().is_reissuing &= bool(self.backlog)

    def _take_in_market_and_shadows(self, batch: Batch) -> Steps:
        if self._partition.label_of(batch.market) is not None:
            error = BadEventError("shadow_market", "`market` names a shadow: send it to the source")
            yield from _rejections(batch, dict.fromkeys(range(len(batch.positions)), error))
            return
        refused: set[int] = set()  # rows, so that each is rejected once however many refuse it
        yield from self._take(batch, refused)
        for shadow in self._partition.shadows_of(batch.market):
            yield from self._take(msgspec.structs.replace(batch, market=shadow), refused)

    def _take(self, batch: Batch, refused: set[int]) -> Steps:
        market, errors = self._open(batch.market, batch.timing, batch.received_us), {}
        for row, piece in pieces_of(batch):
            if self._walk:
                yield from self._walk.before(market, piece)
            for offset, error in market.take(piece):
                if row + offset not in refused:
                    errors[row + offset] = error
            if self._walk:
                yield from self._walk.after(market)
            if getattr(piece, "IS_LONG", False):
                self._pages.trim()
                yield None
        refused.update(errors)
        yield from _rejections(batch, errors)
        yield from self._finish(market, has_closed=self._walk is not None)

    def _tick(self, tick: Tick) -> Steps:
        for name in sorted(self._partition.ticked):
            market = self._open(name, tick.timing)
            market.tick(tick.wall_us)
            yield from self._finish(market)

    def _adopt(self, rules: Rules) -> Steps:
        for name, first_day in sorted(adopt_rules(self._pages, rules).items()):
            market = self._open(name, rules.timing)
            market.change_rules(first_day * INTERVALS_PER_DAY)
            yield from self._finish(market)

    def _restate(self, timing: Timing) -> Steps:
        if self.backlog:
            yield from self._restate_market(min(self.backlog), timing.restatement_days)

    def _restate_market(self, name: str, restatement_days: int | None) -> Steps:
        publisher = Publisher(state_of(self._pages, name), restatement_days)
        yield from publisher.restate()
        self._note_backlog(name, publisher.backlog)

    def _upgrade(self, upgrade: Upgrade) -> Steps:
        reissue.note_published(self._pages, upgrade.published)
        if not upgrade.is_last:
            return
        for name, months in sorted(reissue.months_by_market(self._pages).items()):
            state = state_of(self._pages, name)
            if name not in self._partition.markets:
                reissue.empty_stopped_shadow(state, months)
            touched = Touched(first=HALF_HOUR.first)
            for month in sorted(months):
                if reissue.raise_floor(state, month, upgrade.floor):
                    touched.requested_months.add(month)
                elif issued_weeks(state, month):  # whose dollars are all in the next month
                    touched.urgent_months.add(month)
                yield None
            publisher = Publisher(state, upgrade.timing.restatement_days)
            yield from publisher.publish(touched)
            yield from publisher.publish_months(even_if_off=True)
            self._note_backlog(name, publisher.backlog)
        self._edit_partition().is_reissuing = bool(self.backlog)


def _months_in_progress(state: MarketState) -> set[int]:
    """The months of the last settled interval at each cadence."""
    last, dispatch = last_half_hour(state), state.last_settled(FIVE_MINUTES)
    months = set() if last is None else {month_of(last)}
    return months if dispatch is None else months | {FIVE_MINUTES.month_of(dispatch)}


def _whole(steps: Steps) -> Iterator[Result]:
    return (result for step in steps if step for result in each_result(step))


def _rejections(batch: Batch, errors: Mapping[int, BadEventError]) -> Iterator[Rejected]:
    """A rejection for each row of the batch that has an error."""
    for row, (event, _, _) in enumerate(batch.rows() if errors else ()):
        if error := errors.get(row):
            original = msgspec.json.encode(event)
            yield rejection(batch.market, error.reason, str(error), batch.source(row), original)
