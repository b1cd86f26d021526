"""A change's reach is every interval whose results it may alter.

That is what it touched, and whatever each charge carries it on to: the rest of a closed month, for
a monthly mean, or up to 1,000 days, for an outage. The publisher and `latest` both go by this.
"""

from collections.abc import Iterable, Iterator

from worker.figures.charge import Charge
from worker.figures.days import ClosedDay
from worker.model.calendar import CADENCES, Cadence, intervals_of
from worker.state.market_state import MarketState, by_day
from worker.state.touched import Touched


def narrow(state: MarketState, touched: Touched) -> None:
    """Leave in `touched` just the intervals that may have a result, and add their months."""
    for cadence in CADENCES:
        numbers = with_results(state, touched.intervals[cadence], cadence)
        if (first := touched.first) is not None:
            start = cadence.within(range(first, first + 1)).start
            for month in sorted(state.contents.view().months):
                if intervals_of(month).stop > first:
                    own = (*state.settled(month, cadence), *state.others(month, cadence))
                    numbers.update(at for at in own if at >= start)
                    state.trim()
        touched.intervals[cadence] = numbers
        for day, _ in by_day(numbers, cadence):
            touched.add_day(day)


def with_results(state: MarketState, numbers: Iterable[int], cadence: Cadence) -> set[int]:
    """The intervals that are settled, or that may have a result without being so."""
    found: set[int] = set()
    for _, own in by_day(numbers, cadence):
        month = cadence.month_of(own[0])
        settled, others = state.settled(month, cadence), state.others(month, cadence)
        found.update(at for at in own if at in settled or at in others)
    return found


def days_to_work_out(
    state: MarketState, charge: Charge, touched: Touched, due: Iterable[int], further: set[int]
) -> Iterator[ClosedDay | None]:
    """Carry the changes through a charge, and give each day with `due` intervals once it is ready.

    What they reach on other days is added to `further`, and a None is given for such a day.
    """
    due_by_day = dict(by_day(due, charge.cadence))
    for day, reached, cache in charge.carry(state, touched):
        own = with_results(state, reached, charge.cadence)
        if own:
            touched.add_day(day)
        if day in due_by_day:
            asked = sorted(own.union(due_by_day.pop(day)))
            yield ClosedDay(state, day, asked, charge.cadence, cache or {})
        else:
            further |= own
            yield None
        state.trim()
    for day, asked in due_by_day.items():
        yield ClosedDay(state, day, asked, charge.cadence)
        state.trim()
