"""Settles files with the live worker's engine, and no broker."""

import logging
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence

from worker.engine.batch import Batch, Rules, Timing, by_market
from worker.engine.engine import Engine
from worker.engine.state.market_state import MarketState
from worker.engine.state.packing import TEMPORARY
from worker.engine.state.pages import Pages
from worker.files.archives import Readable
from worker.files.caveats import warn_of_assumptions, warn_of_odd_fields
from worker.files.latest import Columns, Outcome
from worker.files.lines import Lines, Read, Readings
from worker.files.read_options import ReadOptions
from worker.files.spool import SpooledMapping
from worker.files.unknown_outages import NamedOutages
from worker.host.wall_clock import now_us
from worker.model.dialects.messages import OddFields
from worker.model.rejections import Rejected
from worker.model.results import Result
from worker.model.text import printable
from worker.rules.rulebook import Override

_BATCH_LINES = 50_000
# Enough to show each correction in a worked case; past it, a flood of them is merged.
_ITEMISED_REVISIONS = 5_000

_log = logging.getLogger(__name__)


def replay_columns(
    paths: Sequence[Readable],
    *,
    finalise: bool,
    timing: Timing,
    overrides: Sequence[Override],
    hide_estimates: bool,
    reading: ReadOptions,
    shadows: Mapping[str, list[Override]],
    pages: Pages | None,
    watch: Callable[[Batch], None],
    read: Callable[[Sequence[Readable], ReadOptions], Iterable[Read]],
) -> Iterator[Outcome]:
    """Every result and rejection, with `runway` and five-minute results left as columns.

    The end of input closes each open interval. The state is left in `pages`, and `watch` is shown
    each batch.
    """
    pages, columns = pages or spooled_pages(), deque[Columns]()
    engine = Engine(pages, _ITEMISED_REVISIONS, hide_estimates, columns.append)

    def outcomes(steps: Iterable[Result | None]) -> Iterator[Outcome]:
        for step in steps:
            while columns:
                yield columns.popleft()
            if step:
                yield step

    yield from outcomes(engine.steps(Rules(list(overrides), shadows=dict(shadows))))
    outages = defaultdict[str, NamedOutages](NamedOutages)  # for every market
    for each in batches_of(read(paths, reading), timing):
        if isinstance(each, Batch):
            outages[each.market].see(each)
            watch(each)
            yield from outcomes(engine.steps(each))
        else:
            yield each
    if (losses := engine.losses).count:
        notice = printable(losses.first_notice)
        _log.warning("%s event(s) lost to another version. %s", f"{losses.count:,}", notice)
    for market in sorted(outages):
        yield from outcomes(engine.last_steps(market, finalise))
        books = MarketState(pages, market)
        yield from outages[market].rejections(books)
        registry = books.registry.view()
        warn_of_assumptions(each for name in registry.history for each in registry.guesses(name))


def spooled_pages() -> Pages:
    """Those that leave memory go to a temporary file."""
    return Pages(overflow=SpooledMapping(), packing=TEMPORARY)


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
