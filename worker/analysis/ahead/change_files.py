"""A file of changes has the events that a what-if supposes.

It is read here, apart from `changes`, so that a worker never loads Arrow, which takes 40 MB.
"""

from collections.abc import Sequence

from msgspec.structs import replace

from worker.analysis.ahead.changes import Changes, source_of
from worker.analysis.ahead.filling import MAX_DAYS_AHEAD
from worker.analysis.ahead.history import last_settled
from worker.engine.records import Batch, Timing
from worker.files.archives import Readable
from worker.files.read_options import ReadOptions
from worker.files.reader import read_columns
from worker.files.replay import batches_of
from worker.host.wall_clock import as_if_after
from worker.model.calendar import DAY_US, INTERVAL_US
from worker.model.errors import CannotRunError
from worker.model.fields import DEFAULT_MARKET
from worker.model.results import Result
from worker.model.text import some_of
from worker.state.market_state import MarketState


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
