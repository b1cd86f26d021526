"""Settles files with the live worker's engine, and no broker."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

import cramjam
import orjson

from worker.calendar import format_interval
from worker.engine.batch import Batch, Rules, Timing, by_market
from worker.engine.books import Books
from worker.engine.engine import Engine
from worker.engine.pages import Pages
from worker.files.caveats import warn_if_reformed, warn_of_assumptions
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.reader import Lines, read_in_bulk
from worker.results import Rejected, Result, encode_result, period_of
from worker.rules.rulebook import Override
from worker.wall_clock import now_us

_BATCH_LINES = 50_000
# Enough to show each correction in a worked case; past it, a flood of them is merged.
_ITEMISED_REVISIONS = 5_000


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
    watch: Callable[[Batch], None] = lambda _: None,
) -> Iterator[Result]:
    """Every result and rejection. The end of input closes each open interval.

    The state is left in `pages`, and `watch` is shown each batch.
    """
    pages = pages or Pages()
    engine = Engine(pages, _ITEMISED_REVISIONS, hide_estimates)
    yield from engine.apply(Rules(list(overrides), shadows=dict(shadows or {})))
    started_us, markets = now_us(), set[str]()
    batches: dict[str, Batch] = {}
    for read in _with_breaks(read_in_bulk(paths, reading)):
        if read is None:
            markets.update(batches)
            for batch in batches.values():
                watch(batch)
                yield from engine.apply(batch)
            batches = {}
        elif isinstance(read, Lines):
            events, numbers, rejections = read.decode(started_us)
            yield from rejections
            for market, (own, positions) in by_market(events, numbers).items():
                batch = batches.setdefault(market, Batch(market, timing or Timing()))
                batch.extend(own, read.origin, positions)
        else:
            yield read
    for market in sorted(markets):
        yield from engine.end_input(market, finalise)
        books = Books(pages, market)
        registry, last = books.registry.view(), books.timeline.view().last_closed
        warn_of_assumptions(each for name in registry.history for each in registry.guesses(name))
        if last is not None:
            warn_if_reformed(format_interval(last))


def latest_only(results: Iterable[Result]) -> Iterator[Result]:
    """Every rejection, then each result's last revision in order of type and time."""
    for each in latest_encoded(results):
        yield orjson.loads(each) if isinstance(each, bytes) else each


def latest_encoded(results: Iterable[Result]) -> Iterator[Rejected | bytes]:
    """As `latest_only`, with revisions as JSON."""
    latest: dict[tuple[str, str, str], bytes] = {}
    for result in results:
        if result["type"] == "rejected":
            yield result
        else:
            packed = bytes(cramjam.snappy.compress_raw(encode_result(result)))
            latest[result["type"], period_of(result), result["market"]] = packed
    for key in sorted(latest):
        yield bytes(cramjam.snappy.decompress_raw(latest.pop(key)))


def _with_breaks(reads: Iterable[Lines | Rejected]) -> Iterator[Lines | Rejected | None]:
    """None ends a batch. Where it falls decides revisions, so it must not depend on the reads."""
    room = _BATCH_LINES
    for read in reads:
        while isinstance(read, Lines) and len(read.numbers) > room:
            yield from (Lines(read.origin, read.numbers[:room], read.messages[:room]), None)
            read, room = Lines(read.origin, read.numbers[room:], read.messages[room:]), _BATCH_LINES
        yield read
        room -= len(read.numbers) if isinstance(read, Lines) else 1
        if not room:
            yield None
            room = _BATCH_LINES
    yield None
