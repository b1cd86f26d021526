"""Settles files with the live worker's engine, and no broker."""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator

from worker.engine.engine import Engine, Publishes
from worker.engine.latest import Wanted
from worker.engine.records import Batch, Rules, Timing, by_market
from worker.figures.result_columns import Results
from worker.files.caveats import warn_of_assumptions, warn_of_odd_fields
from worker.files.lines import Lines, Read, Readings
from worker.files.spool import SpooledMapping
from worker.files.unknown_outages import NamedOutages
from worker.host.wall_clock import now_us
from worker.model.dialects.messages import OddFields
from worker.model.rejections import Rejected
from worker.model.text import printable
from worker.state.market_state import MarketState
from worker.state.packing import TEMPORARY
from worker.state.pages import Pages
from worker.state.partition_state import PARTITION_STATE, PartitionState, state_of

_BATCH_LINES = 50_000

_log = logging.getLogger(__name__)


def replay_batches(
    batches: Iterable[Batch | Rejected],
    rules: Rules,
    finalise: bool,
    pages: Pages,
    wanted: Wanted | None,
) -> Iterator[Results]:
    """Every rejection, and what is `wanted` of each market. None means every revision of all.

    The end of input closes each open interval. The state is left in `pages`.
    """
    engine = Engine(pages, Publishes.NEVER if wanted else Publishes.ALONG_THE_WAY)
    yield from filter(None, engine.steps(rules))
    outages = defaultdict[str, NamedOutages](NamedOutages)  # for every market
    for each in batches:
        if isinstance(each, Batch):
            outages[each.market].see(each)
            yield from filter(None, engine.steps(each))
        else:
            yield each
    if (losses := engine.losses).count:
        notice = printable(losses.first_notice)
        _log.warning("%s event(s) lost to another version. %s", f"{losses.count:,}", notice)
    for market in sorted(outages):
        yield from filter(None, engine.last_steps(market, finalise))
        state = MarketState(pages, market)
        yield from outages[market].rejections(state)
        registry = state.registry.view()
        warn_of_assumptions(each for name in registry.history for each in registry.guesses(name))
    for market in sorted(pages.view(PARTITION_STATE, PartitionState).markets):
        yield from wanted(state_of(pages, market), engine.take_touched(market)) if wanted else ()


def spooled_pages() -> Pages:
    """Pages of state that go to a temporary file when they leave memory."""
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
