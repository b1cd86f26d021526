"""A generated market on the wall clock, to feed a worker for as long as it runs.

It has today's charges, Contingency Reserve Raise and capacity refunds, and every input they need.
"""

import random
from collections import defaultdict
from collections.abc import Iterator
from itertools import count
from statistics import fmean

from worker.demo.dispatch import Dispatch
from worker.demo.fleet import generate_fleet
from worker.demo.services import RaiseMarket
from worker.model import calendar
from worker.model.events.bases import Event
from worker.model.events.core import ScadaSample
from worker.model.events.refunds import Outage

HISTORY_INTERVALS = 6

# Of each Trading Day's intervals, those in which the largest coal unit is out.
_TRIP_SLOTS = range(16, 22)


def live_market(seed: int, now_us: int) -> Iterator[tuple[int, list[Event]]]:
    """From three hours ago, without end: each minute's time, and the events that are due at it."""
    rng = random.Random(seed)
    fleet = generate_fleet(rng)
    dispatch = Dispatch(fleet, rng)
    raise_market = RaiseMarket(fleet, random.Random(fleet[0].capacity_mw))
    tripping = max((u for u in fleet if u.fuel == "COAL"), key=lambda unit: unit.capacity_mw)
    first = now_us // calendar.INTERVAL_US - HISTORY_INTERVALS
    since = calendar.format_interval(first)
    due: list[Event] = [unit.registration(since) for unit in fleet]
    due += [each for unit in fleet for each in (unit.credits(since), unit.opening_balance(since))]
    for interval in count(first):
        start_us = interval * calendar.INTERVAL_US
        out = interval % calendar.INTERVALS_PER_DAY in _TRIP_SLOTS
        forced_mw = tripping.credits(since).credits_mw * out
        due.append(Outage(tripping.name, forced_mw, interval=calendar.format_interval(interval)))
        sampled_mw = defaultdict[str, list[float]](list)
        for time_us in range(start_us, start_us + calendar.INTERVAL_US, calendar.MINUTE_US):
            time = calendar.format_time(time_us)
            output_mw = dispatch.output_mw(time_us, [tripping.name] * out)
            number, within_us = divmod(time_us, calendar.DISPATCH_US)
            if not within_us:
                due += raise_market.events(number, output_mw, line_out=interval % 2 == 1)
            for name, mw in output_mw.items():
                due.append(ScadaSample(name, time, mw, mw > 0))
                sampled_mw[name].append(mw)
            yield time_us, due
            due = []
        due += [u.meter(interval, fmean(sampled_mw[u.name]), rng) for u in fleet if u.metered]
