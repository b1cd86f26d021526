"""Today's market, generated: a month of five-minute SCADA, with batteries and a line out."""

import random
from collections.abc import Iterator
from dataclasses import dataclass

from worker.demo.dispatch import Dispatch, is_evening_peak
from worker.demo.fleet import Unit, todays_fleet
from worker.demo.services import RaiseMarket
from worker.model import calendar
from worker.model.calendar import FIVE_MINUTES
from worker.model.events.bases import Event
from worker.model.events.contingency import FacilityRisk
from worker.model.events.core import DispatchScada
from worker.model.events.refunds import Obligation, Outage, OutageSpan

MARKET = "TODAY"
MONTH = "2025-02"
# The demo goes through these one by one.
SHOWN = range(*map(FIVE_MINUTES.parse, ("2025-02-01T18:00", "2025-02-01T18:25")))
_LINE_OUT = range(SHOWN[2], FIVE_MINUTES.parse("2025-02-08T18:00"))
_TRIP = "2025-02-11T14:00:00+08:00", "2025-02-13T09:00:00+08:00"
_CAPACITY_YEAR = "2024-10-01T08:00:00+08:00"


@dataclass
class Act:
    """Events to send together, what to tell the viewer, and the Dispatch Interval to show."""

    events: list[Event]
    caption: str = ""
    dispatch: int | None = None


def todays_month(seed: int) -> Iterator[Act]:
    """The same seed gives the same month."""
    fleet = todays_fleet(rng := random.Random(seed))
    market, raise_market = Dispatch(fleet, rng, demand_ratio=0.42), RaiseMarket(fleet, rng)
    largest = max((unit for unit in fleet if unit.fuel == "COAL"), key=lambda u: u.capacity_mw)
    month, trip = calendar.parse_month(MONTH), range(*map(FIVE_MINUTES.parse, _TRIP))
    captions = {
        SHOWN[0]: "At the evening peak the batteries discharge, and so they share in the cost",
        _LINE_OUT.start: "A line is out. One more fault would cut off "
        f"{', '.join(raise_market.behind_the_line)} together: a network contingency",
        SHOWN.stop: f"The rest of {MONTH} follows, in which {largest.name} trips",
    }
    yield Act(_standing_data(fleet, largest, month))
    for dispatch in FIVE_MINUTES.within(calendar.intervals_of(month)):
        start, is_short = FIVE_MINUTES.format(dispatch), dispatch in trip
        output_mw = market.output_mw(dispatch * calendar.DISPATCH_US, [largest.name] * is_short)
        events = raise_market.events(dispatch, output_mw, dispatch in _LINE_OUT)
        if dispatch % calendar.DISPATCHES_PER_INTERVAL == 0:
            events += _obligations(fleet, FIVE_MINUTES.interval_of(dispatch))
        events += (
            DispatchScada(name, round(mw / 12, 3), dispatch_interval=start)
            for name, mw in output_mw.items()
        )
        yield Act(events, captions.get(dispatch, ""), dispatch if dispatch in SHOWN else None)
        if dispatch == SHOWN[-1]:
            stated = FacilityRisk(largest.name, largest.capacity_mw, dispatch_interval=start)
            caption = f"The operator states a risk for {largest.name}, which outranks its SCADA"
            yield Act([stated], caption, dispatch)


def _obligations(fleet: list[Unit], interval: int) -> Iterator[Obligation]:
    """A battery must offer its credits through the evening peak, and at no other time."""
    start = calendar.format_interval(interval)
    is_due = is_evening_peak(interval * calendar.INTERVAL_US)
    for unit in fleet:
        if unit.fuel == "BESS":
            obliged_mw = unit.credits(start).credits_mw if is_due else 0
            yield Obligation(unit.name, obliged_mw, interval=start)


def _standing_data(fleet: list[Unit], tripping: Unit, month: int) -> list[Event]:
    start = calendar.format_interval(calendar.intervals_of(month).start)
    events: list[Event] = []
    for unit in fleet:
        events += [
            unit.registration(start),
            unit.credits(_CAPACITY_YEAR),
            unit.opening_balance(start),
        ]
    # The outage record goes back to the start of the year, so the window is fully known.
    history = Outage(tripping.name, consequential_mw=20, interval=_CAPACITY_YEAR)
    return [*events, history, OutageSpan(tripping.name, *_TRIP, tripping.credits(start).credits_mw)]
