"""A walk publishes within a record, so that a replay of files shows its corrections as revisions.

A worker publishes once, after each record, and a file's record is 50,000 lines. So a walk also
publishes before each event that is late, and as each Trading Day ends. No final depends on it.
"""

from worker.engine.inputs import is_reading
from worker.engine.market import Market
from worker.engine.pieces import Piece, SampleRun
from worker.engine.publisher import Publisher, Steps
from worker.engine.reach import with_results
from worker.engine.reading_columns import ReadingColumns
from worker.model.calendar import CADENCES, HALF_HOUR
from worker.model.events.bases import DispatchEvent, IntervalEvent

# Enough to show each correction in a worked case. Past it, each record's corrections are merged.
_MOST_STEPS = 2_000


class Walk:
    """One replay's walk through its revisions."""

    def __init__(self) -> None:
        self._steps_left = _MOST_STEPS

    def before(self, market: Market, piece: Piece) -> Steps:
        """Publish what is waiting, if the piece could change it."""
        if self._steps_left > 0 and _is_late(market, piece) and _has_results_waiting(market):
            steps = list(_publish(market))
            self._steps_left -= 1 + len(steps)
            yield from steps

    def after(self, market: Market) -> Steps:
        """Close what the piece has completed, and publish if that ends a Trading Day."""
        if self._steps_left > 0 and market.close():
            closed = market.touched.closed[HALF_HOUR]
            if closed and HALF_HOUR.day_of(max(closed) + 1) > HALF_HOUR.day_of(min(closed)):
                yield from _publish(market)


def _publish(market: Market) -> Steps:
    return Publisher(market.state, None).publish(market.touched, is_record_end=False)


def _has_results_waiting(market: Market) -> bool:
    touched = market.touched
    if touched.first is not None or touched.requested_months or touched.requested_days:
        return True
    for cadence in CADENCES:  # so that intervals with no result are not looked at again
        touched.intervals[cadence] = with_results(market.state, touched.intervals[cadence], cadence)
    return any(touched.intervals.values())


def _is_late(market: Market, piece: Piece) -> bool:
    """Whether the piece may bear on an interval that has closed."""
    state = market.state
    if isinstance(piece, SampleRun):
        return any(state.is_settled(piece.latest_us // each.length_us, each) for each in CADENCES)
    if isinstance(piece, ReadingColumns):
        return state.is_settled(piece.rows["interval"].item(0), piece.cadence)
    if isinstance(piece, IntervalEvent | DispatchEvent):
        # A price often follows its readings, and is better taken into their first results.
        is_expected = not (is_reading(type(piece)) or piece.version)
        number = piece.number + 1 if is_expected else piece.number
        return state.is_settled(number, piece.CADENCE)
    return bool(state.settled_months())
