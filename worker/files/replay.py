"""Settles files with the live worker's engine, and no broker."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import orjson
from msgspec.structs import replace

from worker.engine.batch import Batch, Rules, Samples, Timing, by_market
from worker.engine.columns import ReadingColumns
from worker.engine.engine import Engine
from worker.engine.state.market_state import MarketState
from worker.engine.state.packing import TEMPORARY
from worker.engine.state.pages import Pages
from worker.files.archives import Readable
from worker.files.caveats import warn_if_reformed, warn_of_assumptions, warn_of_odd_fields
from worker.files.latest import Columns, Outcome, last_revisions
from worker.files.lines import Lines, Read, Readings
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.reader import read_columns
from worker.files.spool import SpooledMapping
from worker.host.wall_clock import now_us
from worker.model.calendar import format_interval
from worker.model.dialects.messages import OddFields
from worker.model.event_bases import Event
from worker.model.rejections import Rejected
from worker.model.results import Result, encode_result
from worker.rules.rulebook import Override

_BATCH_LINES = 50_000
# Enough to show each correction in a worked case; past it, a flood of them is merged.
_ITEMISED_REVISIONS = 5_000


def _unwatched(_: Batch) -> None:
    """The default watcher, for which no columns need be turned into events."""


def replay_files(
    paths: Sequence[Path],
    *,
    finalise: bool = False,
    timing: Timing | None = None,
    overrides: Sequence[Override] = (),
    hide_estimates: bool = False,
    reading: ReadOptions = AS_FOUND,
    shadows: Mapping[str, list[Override]] | None = None,
    pages: Pages | None = None,
    watch: Callable[[Batch], None] = _unwatched,
) -> Iterator[Result]:
    """Every result and rejection. The end of input closes each open interval.

    The state is left in `pages`, and `watch` is shown each batch.
    """

    def watch_events(batch: Batch) -> None:
        parts: list[Samples | ReadingColumns | Event] = []
        for part in batch.parts:
            parts += part.events(batch.market) if isinstance(part, ReadingColumns) else [part]
        watch(replace(batch, parts=parts))

    for each in replay_columns(
        paths,
        finalise=finalise,
        timing=timing,
        overrides=overrides,
        hide_estimates=hide_estimates,
        reading=reading,
        shadows=shadows,
        pages=pages,
        watch=watch if watch is _unwatched else watch_events,
    ):
        yield from each.results() if isinstance(each, Columns) else [each]


def replay_columns(
    paths: Sequence[Readable],
    *,
    finalise: bool = False,
    timing: Timing | None = None,
    overrides: Sequence[Override] = (),
    hide_estimates: bool = False,
    reading: ReadOptions = AS_FOUND,
    shadows: Mapping[str, list[Override]] | None = None,
    pages: Pages | None = None,
    watch: Callable[[Batch], None] = _unwatched,
    read: Callable[[Sequence[Readable], ReadOptions], Iterable[Read]] = read_columns,
    all_as_columns: bool = False,
) -> Iterator[Outcome]:
    """As `replay_files`, with `runway` results and a batch's readings left as columns.

    With `all_as_columns`, five-minute results are too.
    """
    pages, runways = pages or spooled_pages(), deque[Columns]()
    sinks = runways.append, runways.append if all_as_columns else None
    engine = Engine(pages, _ITEMISED_REVISIONS, hide_estimates, *sinks)

    def outcomes(steps: Iterable[Result | None]) -> Iterator[Outcome]:
        for step in steps:
            while runways:
                yield runways.popleft()
            if step:
                yield step

    yield from outcomes(engine.steps(Rules(list(overrides), shadows=dict(shadows or {}))))
    markets = set[str]()
    for each in batches_of(read(paths, reading), timing or Timing()):
        if isinstance(each, Batch):
            markets.add(each.market)
            watch(each)
            yield from outcomes(engine.steps(each))
        else:
            yield each
    for market in sorted(markets):
        yield from outcomes(engine.last_steps(market, finalise))
        books = MarketState(pages, market)
        registry, last = books.registry.view(), books.last_closed()
        warn_of_assumptions(each for name in registry.history for each in registry.guesses(name))
        if last is not None:
            warn_if_reformed(format_interval(last))


def spooled_pages() -> Pages:
    """Those that leave memory go to a temporary file."""
    return Pages(overflow=SpooledMapping(), packing=TEMPORARY)


def latest_only(results: Iterable[Result]) -> Iterator[Result]:
    """Every rejection, then each result's last revision in order of type and time."""
    for each in latest_encoded(results):
        yield orjson.loads(each) if isinstance(each, bytes) else each


def latest_encoded(results: Iterable[Result]) -> Iterator[Rejected | bytes]:
    """As `latest_only`, with revisions as JSON."""
    for each in last_revisions(results):
        yield from map(encode_result, each.results()) if isinstance(each, Columns) else [each]


def batches_of(reads: Iterable[Read], timing: Timing) -> Iterator[Batch | Rejected]:
    started_us, odd, said = now_us(), OddFields(), set[str]()
    batches: dict[str, Batch] = {}
    for read in _with_breaks(reads):
        if read is None:
            yield from batches.values()
            batches = {}
        elif isinstance(read, Readings):
            batch = batches.setdefault(read.market, Batch(read.market, timing))
            batch.add_columns(read.columns, read.origin, read.numbers.tolist())
        elif isinstance(read, Lines):
            events, numbers, rejections = read.decode(started_us, odd)
            warn_of_odd_fields(read.origin.name, odd, said)
            yield from rejections
            for market, (own, positions) in by_market(events, numbers).items():
                batch = batches.setdefault(market, Batch(market, timing))
                batch.extend(own, read.origin, positions)
        else:
            yield read


def _with_breaks(reads: Iterable[Read]) -> Iterator[Read | None]:
    """None ends a batch. Where it falls decides revisions, so it must not depend on the reads."""
    room = _BATCH_LINES
    for read in reads:
        while isinstance(read, Lines | Readings) and len(read.numbers) > room:
            yield from (read.take(slice(room)), None)
            read, room = read.take(slice(room, None)), _BATCH_LINES
        yield read
        room -= len(read.numbers) if isinstance(read, Lines | Readings) else 1
        if not room:
            yield None
            room = _BATCH_LINES
    yield None
