"""Changes are supposed events, which are laid over a draft of the real ones."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from worker.analysis.ahead.history import last_settled
from worker.engine.engine import Engine, Publishes
from worker.engine.latest import catch_up
from worker.engine.reading_columns import ReadingColumns
from worker.engine.records import Batch, Samples
from worker.model.calendar import (
    INTERVAL_US,
    intervals_of,
    month_of,
    parse_month,
    parse_time_us,
)
from worker.model.events.bases import Event
from worker.model.results import Result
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
