"""Supposed events: reading them, and laying them over a draft of the real ones."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from msgspec.structs import replace

from worker.analysis.ahead.filling import MAX_DAYS_AHEAD
from worker.analysis.ahead.history import last_settled
from worker.engine.engine import Engine, Publishes
from worker.engine.latest import catch_up
from worker.engine.reading_columns import ReadingColumns
from worker.engine.records import Batch, Samples, Timing
from worker.files.archives import Readable
from worker.files.read_options import ReadOptions
from worker.files.reader import read_columns
from worker.files.replay import batches_of
from worker.host.wall_clock import as_if_after
from worker.model.calendar import (
    DAY_US,
    INTERVAL_US,
    intervals_of,
    month_of,
    parse_month,
    parse_time_us,
)
from worker.model.errors import CannotRunError
from worker.model.events.bases import Event
from worker.model.fields import DEFAULT_MARKET
from worker.model.results import Result
from worker.model.text import some_of
from worker.state.market_state import MarketState
from worker.state.partition_state import PARTITION_STATE, SHADOW_MARK, PartitionState

_TIME_FIELDS = ("interval", "dispatch_interval", "time", "start", "at", "from_")


@dataclass
class Changes:
    """Of one market."""

    batches: list[Batch]
    rejected: list[Result] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    cuts_output: bool = False  # a facility's past readings give way to its supposed outage

    @property
    def facilities(self) -> set[str]:
        names: set[str] = set()
        for part in self._parts():
            if isinstance(part, ReadingColumns):
                names.update(part.names[at] for at in set(part.rows["facility"].tolist()))
            else:
                names.update(part.facility if isinstance(part, Samples) else [_facility_of(part)])
        return names - {""}

    @property
    def last_interval(self) -> int | None:
        """The last that any event names."""
        return max((at for part in self._parts() for at in _intervals_in(part)), default=None)

    def _parts(self) -> Iterator[Samples | ReadingColumns | Event]:
        return (part for batch in self.batches for part in batch.parts)


def read_changes(
    paths: Sequence[Readable], reading: ReadOptions, state: MarketState, timing: Timing
) -> Changes:
    """Where no event names a market, they are all for that of `state`."""
    with as_if_after((last_settled(state) + 1) * INTERVAL_US + MAX_DAYS_AHEAD * DAY_US):
        read = list(batches_of(read_columns(paths, reading), timing))
    batches = [each for each in read if isinstance(each, Batch)]
    rejected: list[Result] = [each for each in read if not isinstance(each, Batch)]
    markets, source = {each.market for each in batches}, source_of(state)
    if markets == {DEFAULT_MARKET}:
        batches, markets = [replace(each, market=source) for each in batches], {source}
    others = some_of(sorted(markets - {source}))
    if not (own := [each for each in batches if each.market == source]) and not rejected:
        but = f", only for {others}. Check --market" if others else ""
        raise CannotRunError(f"{', '.join(map(str, paths))} has no event for {source}{but}.")
    return Changes(own, rejected, [f"Events for {others} are left out."] if others else [])


def source_of(state: MarketState) -> str:
    """The market whose events it takes: itself or, for a shadow, its source."""
    label = state.pages.view(PARTITION_STATE, PartitionState).label_of(state.market)
    return state.market if label is None else state.market.rpartition(SHADOW_MARK)[0]


def lay_over(
    before: MarketState, after: MarketState, changes: Changes, finalise: bool = False
) -> tuple[set[int], list[Result]]:
    """Both are drafts of one state. Gives the months that may now differ, and any rejections."""
    engine, rejected = Engine(after.pages, Publishes.NEVER), list[Result]()
    for batch in changes.batches:
        rejected += engine.apply(batch)
    if _open_in(after) - _open_in(before) or (finalise and _has_open_month(after)):
        # As the end of a replay's input would.
        deque(engine.last_steps(source_of(after), finalise), maxlen=0)
        ending = Engine(before.pages, Publishes.NEVER)
        deque(ending.last_steps(source_of(before), finalise), maxlen=0)
        catch_up(before, ending.take_touched(before.market))
    catch_up(after, touched := engine.take_touched(after.market))
    known = {*before.settled_months(), *after.settled_months()}
    running = {month for month in known if month >= month_of(last_settled(before))}
    return (touched.months & known) | running, rejected


def _open_in(state: MarketState) -> set[tuple[str, int]]:
    progress = state.clock.view().progress
    return {(cadence, at) for cadence, own in progress.items() for at in own.open}


def _has_open_month(state: MarketState) -> bool:
    return not all(map(state.is_final, state.settled_months()))


def _facility_of(event: Event) -> str:
    return getattr(event, "facility", None) or ""


def _intervals_in(part: Samples | ReadingColumns | Event) -> Iterator[int]:
    if isinstance(part, Samples):
        yield max(part.time_us) // INTERVAL_US
    elif isinstance(part, ReadingColumns):
        yield part.cadence.interval_of(int(part.rows["interval"].max()))
    else:
        if month := getattr(part, "month", None):
            yield intervals_of(parse_month(month)).start
        for name, is_exclusive in (*((each, False) for each in _TIME_FIELDS), ("end", True)):
            with suppress(ValueError):  # a cancelled record's times may be anything
                yield (parse_time_us(getattr(part, name, None) or "") - is_exclusive) // INTERVAL_US
