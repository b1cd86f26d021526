"""Takes a Trading Day's stretch of a table's columns into a settlement, at either cadence."""

import numpy as np

from worker.engine import day_readings, dispatch_values
from worker.engine.columns import DispatchColumns, ReadingColumns
from worker.engine.settling import Settlement
from worker.engine.state.market_state import MarketState
from worker.engine.work import Steps
from worker.model.calendar import DISPATCHES_PER_INTERVAL, INTERVALS_PER_DAY
from worker.model.event_bases import DispatchReading


def suits_bulk(books: MarketState, run: ReadingColumns) -> bool:
    if isinstance(run, DispatchColumns):
        return dispatch_values.suits_bulk(books, run)
    return day_readings.suits_bulk(books, run)


def take_columns(settlement: Settlement, run: ReadingColumns) -> Steps:
    market, first, last = settlement.market, *(run.rows["interval"].item(at) for at in (0, -1))
    if not isinstance(run, DispatchColumns) or issubclass(run.kind, DispatchReading):
        _weigh_dates(settlement, run)
    if isinstance(run, DispatchColumns):
        if settlement.must_issue_before_values(run.kind, first):
            yield from settlement.issue(revisions=False)
        half_hours = market.take_values(run)
    else:
        if market.must_issue_before(first):
            yield from settlement.issue(revisions=False)
        half_hours = list(day_readings.store(settlement.books, run))
    for stored in half_hours:
        if isinstance(run, DispatchColumns):
            market.hear_of_part(min(last, (stored.interval + 1) * DISPATCHES_PER_INTERVAL - 1))
        else:
            market.hear_of(stored.interval)
        if market.must_issue_before(stored.interval):
            yield from settlement.issue(revisions=False)
        if stored.changed:
            market.take_interval(stored.interval, stored.changed_mean, stored.unread)


def _weigh_dates(settlement: Settlement, run: ReadingColumns) -> None:
    """Show the market each half hour's date from two of its facilities, which is enough."""
    intervals = run.rows["interval"] // (run.CADENCE.per_day // INTERVALS_PER_DAY)
    starts = np.flatnonzero(np.diff(intervals, prepend=intervals[0] - 1))
    ones, others = (f.reduceat(run.rows["facility"], starts) for f in (np.minimum, np.maximum))
    for interval, *witnesses in np.column_stack([intervals[starts], ones, others]).tolist():
        for facility in witnesses:
            settlement.market.weigh_date(run.names[facility], interval)
