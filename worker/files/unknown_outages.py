"""Outages in a user's own files whose facility has no registration and no credits.

The name is most likely mistyped, which leaves the real facility's refund too low. A later file may
register it or cancel the outage, so this is known only at the end of the input. The engine has the
outage by then, which is why a statement also has the caveat `orphan_outage`.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import msgspec

from worker.charges.refunds.outages import days_with, intervals_named
from worker.charges.refunds.pages import CREDITS, OUTAGES
from worker.engine.reading_columns import ReadingColumns
from worker.engine.records import Batch, Origin, Samples
from worker.model.calendar import day_of
from worker.model.errors import did_you_mean
from worker.model.events.refunds import Outage, OutageSpan, is_void
from worker.model.rejections import Rejected, Source, rejection
from worker.state.market_state import MarketState

_AnyOutage = Outage | OutageSpan


class AemoOrigin(Origin, frozen=True):
    """A file of AEMO's outages. It is of the whole market, so it may name any facility."""


class NamedOutages:
    """Where one market's outages were given: the first of each day, by facility and file."""

    def __init__(self, batches: Iterable[Batch] = ()) -> None:
        self._seen: dict[tuple[str, str], dict[int, tuple[_AnyOutage, Source]]] = defaultdict(dict)
        for batch in batches:
            self.see(batch)

    def see(self, batch: Batch) -> None:
        for row, outage in _outages_in(batch):
            origin = batch.origins[batch.origin_index[row]]
            if not (isinstance(origin, AemoOrigin) or is_void(outage.status)):
                by_day = self._seen[outage.facility, origin.name]
                by_day.setdefault(
                    day_of(intervals_named(outage).start), (outage, batch.source(row))
                )

    def rejections(self, state: MarketState) -> Iterator[Rejected]:
        """A rejection for each unknown facility in each file, once `state` has all the input."""
        holders = (name for name, held in state[CREDITS].view().history.items() if held)
        known = {*state.registry.view().history, *holders}
        for (facility, _), by_day in self._seen.items():
            if facility in known:
                continue
            for outage, source in by_day.values():
                if _stands(outage, state):
                    problem = (
                        f"`facility` is {facility!r}, which has no registration and no credits, "
                        f"so its outages count for nothing.{did_you_mean(facility, sorted(known))}"
                    )
                    original = msgspec.json.encode(outage)
                    yield rejection(outage.market, "invalid_field", problem, source, original)
                    break


def _outages_in(batch: Batch) -> Iterator[tuple[int, _AnyOutage]]:
    """The batch's outages with their rows, without making events of the readings between."""
    row = 0
    for part in batch.parts:
        if isinstance(part, _AnyOutage):
            yield row, part
        if isinstance(part, Samples):
            row += len(part.mw)
        else:
            row += len(part) if isinstance(part, ReadingColumns) else 1


def _stands(outage: _AnyOutage, state: MarketState) -> bool:
    """Whether the facility is still out on its days, after any cancellations and withdrawals."""
    days = days_with(intervals_named(outage))
    pages = (state[OUTAGES].view(day) for day in days)
    name = outage.facility
    return any(each.out_milliwatts([name]).any() or each.remaining(name) for each in pages)
