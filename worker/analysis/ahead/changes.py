"""Supposed events: reading them, and laying them over a draft of the real ones."""

from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from msgspec.structs import replace

from worker.analysis.ahead.filling import MAX_DAYS_AHEAD
from worker.analysis.ahead.history import last_settled
from worker.analysis.case import settled_months
from worker.engine.batch import Batch, Samples, Timing
from worker.engine.columns import ReadingColumns
from worker.engine.engine import Engine
from worker.engine.state.market_state import DISPATCH_CLOCK, STATEMENT_BACKLOG, MarketState
from worker.engine.state.partition_state import PARTITION_STATE, SHADOW_MARK, PartitionState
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
from worker.model.event_bases import Event
from worker.model.fields import DEFAULT_MARKET
from worker.model.results import Result
from worker.model.text import some_of

# Revisions of more than a day wait in a backlog, and a draft's is never issued.
_UNISSUED_DAYS = 1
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
    paths: Sequence[Readable], reading: ReadOptions, books: MarketState, timing: Timing
) -> Changes:
    """Where no event names a market, they are all for that of `books`."""
    with as_if_after((last_settled(books) + 1) * INTERVAL_US + MAX_DAYS_AHEAD * DAY_US):
        read = list(batches_of(read_columns(paths, reading), timing))
    batches = [each for each in read if isinstance(each, Batch)]
    rejected: list[Result] = [each for each in read if not isinstance(each, Batch)]
    markets, source = {each.market for each in batches}, source_of(books)
    if markets == {DEFAULT_MARKET}:
        batches, markets = [replace(each, market=source) for each in batches], {source}
    others = some_of(sorted(markets - {source}))
    if not (own := [each for each in batches if each.market == source]) and not rejected:
        but = f", only for {others}. Check --market" if others else ""
        raise CannotRunError(f"{', '.join(map(str, paths))} has no event for {source}{but}.")
    return Changes(own, rejected, [f"Events for {others} are left out."] if others else [])


def source_of(books: MarketState) -> str:
    """The market whose events it takes: itself or, for a shadow, its source."""
    label = books.pages.view(PARTITION_STATE, PartitionState).label_of(books.market)
    return books.market if label is None else books.market.rpartition(SHADOW_MARK)[0]


def lay_over(
    before: MarketState, after: MarketState, changes: Changes, finalise: bool = False
) -> tuple[set[int], list[Result]]:
    """Both are drafts of one state. Gives the months that may now differ, and any rejections."""
    engine, results = Engine(after.pages, hide_estimates=True), list[Result]()
    for batch in changes.batches:
        paced = replace(batch, timing=replace(batch.timing, restatement_days=_UNISSUED_DAYS))
        steps = engine.apply(paced)
        results += (each for each in steps if each["type"] in ("statement", "rejected"))
    months = {parse_month(each["month"]) for each in results if each["type"] == "statement"}
    months.update(map(month_of, after[STATEMENT_BACKLOG].view().intervals))
    if _open_in(after) - _open_in(before) or (finalise and _has_open_month(after)):
        for each in (before, after):  # as the end of a replay's input would
            ending = Engine(each.pages, hide_estimates=True).last_steps(source_of(each), finalise)
            deque(ending, maxlen=0)
    # A running month's statement waits for the end of a day, so the engine gives no sign of it.
    known = {month for each in (before, after) for month in settled_months(each)}
    running = {month for month in known if month >= month_of(last_settled(before))}
    gained_or_lost = set(settled_months(before)) ^ set(settled_months(after))
    rejected = [each for each in results if each["type"] == "rejected"]
    return (months & known) | running | gained_or_lost, rejected


def _open_in(books: MarketState) -> set[tuple[int, int]]:
    clocks = books.clock.view(), books[DISPATCH_CLOCK].view()
    return {(cadence, at) for cadence, clock in enumerate(clocks) for at in clock.waiting}


def _has_open_month(books: MarketState) -> bool:
    return not all(each.closed for _, each in books.ledgers_of(settled_months(books)))


def _facility_of(event: Event) -> str:
    return getattr(event, "facility", None) or ""


def _intervals_in(part: Samples | ReadingColumns | Event) -> Iterator[int]:
    if isinstance(part, Samples):
        yield max(part.time_us) // INTERVAL_US
    elif isinstance(part, ReadingColumns):
        yield part.CADENCE.interval_of(int(part.rows["interval"].max()))
    else:
        if month := getattr(part, "month", None):
            yield intervals_of(parse_month(month)).start
        for name, is_exclusive in (*((each, False) for each in _TIME_FIELDS), ("end", True)):
            with suppress(ValueError):  # a cancelled record's times may be anything
                yield (parse_time_us(getattr(part, name, None) or "") - is_exclusive) // INTERVAL_US
