"""Compares the estimators of a monthly mean, by how far a first SR_Share is from its final value.

An interval's error is half the sum of the participants' absolute errors: the share of the cost
that is charged to the wrong participant. Each market runs through the whole engine.

With deratings, one farm in four runs at 30% to 70% each month, so last month misleads. The weight
of 2 for this month's readings did best of 1, 2, 4 and 8 on two other seeds.
"""

import argparse
import json
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import chain, product
from statistics import fmean
from typing import NamedTuple, get_args

from msgspec.structs import replace

from benchmarks.weather import SeasonalDispatch
from worker.charges.runway.results import shares_by_participant
from worker.demo.fleet import generate_fleet
from worker.engine.engine import Engine
from worker.engine.records import Batch, Origin, Record, Rules, Timing
from worker.model import calendar
from worker.model.events.bases import Event
from worker.model.events.core import Meter
from worker.model.fields import DEFAULT_MARKET
from worker.model.results import Result
from worker.rules.overrides import parse_overrides
from worker.rules.parameters import Estimator

ESTIMATORS = sorted(get_args(Estimator))

_FIRST_MONTH = calendar.parse_month("2020-12")
_DAYS = {"day 1": (1, 1), "days 2-3": (2, 3), "days 4-10": (4, 10), "days 11 on": (11, 31)}
_PERIODS = (*_DAYS, "whole month", "no month before")

Shares = dict[int, dict[str, float]]  # by interval, then by participant


class Scenario(NamedTuple):
    fuels: tuple[str, ...]
    derating_chance: float = 0


SCENARIOS = {
    "wind and solar": Scenario(("WIND", "SOLAR")),
    "wind": Scenario(("WIND",)),
    "solar": Scenario(("SOLAR",)),
    "both, with deratings": Scenario(("WIND", "SOLAR"), derating_chance=0.25),
}


def generate_days(scenario: Scenario, seed: int, months: int) -> Iterator[Sequence[Event]]:
    """Registrations, then each Trading Day's readings."""
    rng = random.Random(seed)
    fleet = [u for u in generate_fleet(rng) if not u.intermittent or u.fuel in scenario.fuels]
    dispatch = SeasonalDispatch(fleet, rng, scenario.derating_chance)
    start = calendar.format_interval(calendar.intervals_of(_FIRST_MONTH).start)
    yield [replace(unit.registration(start), metered=True) for unit in fleet]
    for day in chain(*map(calendar.days_of, range(_FIRST_MONTH, _FIRST_MONTH + months))):
        yield [
            Meter(name, mw / 2, interval=calendar.format_interval(at))
            for at in calendar.intervals_in(day)
            for name, mw in dispatch.output_mw(_middle_us(at), tripped=()).items()
        ]


def settle(days: Sequence[Sequence[Event]], estimator: str) -> tuple[Shares, Shares]:
    """Each interval's first estimate, and its final value."""
    engine, overrides = Engine(), parse_overrides(json.dumps({"intermittent_estimator": estimator}))
    records: list[Record] = [Rules(overrides), *map(_batch, days)]
    results = chain.from_iterable(map(engine.apply, records))
    shares: dict[str, Shares] = {"estimate": {}, "final": {}}
    for result in chain(results, engine.end_input(DEFAULT_MARKET, finalise=True)):
        assert result["type"] == "runway", result
        interval = calendar.parse_interval(result["interval"])
        shares[result["status"]].setdefault(interval, _known_shares(result))
    return shares["estimate"], shares["final"]


def errors(scenario: Scenario, seed: int, months: int) -> dict[tuple[str, str], float]:
    """The mean error, by estimator and period. The first month is a period of its own."""
    days = list(generate_days(scenario, seed, months))
    runs = {estimator: settle(days, estimator) for estimator in ESTIMATORS}
    finals, *others = (final for _, final in runs.values())
    assert all(each == finals for each in others), "a final result depends on the estimator"
    found = defaultdict(list)
    for estimator, (estimates, _) in runs.items():
        for interval, final in finals.items():
            error = sum(abs(estimates[interval][name] - final[name]) for name in final) / 2
            for period in _periods_of(interval):
                found[estimator, period].append(error)
    return {key: fmean(each) for key, each in found.items()}


def _known_shares(runway: Result) -> dict[str, float]:
    shares = shares_by_participant(runway)
    known = {name: share for name, share in shares.items() if share is not None}
    assert known == shares, "a generated market is complete, so every share must be known"
    return known


def _middle_us(interval: int) -> int:
    return interval * calendar.INTERVAL_US + calendar.INTERVAL_US // 2


def _batch(events: Sequence[Event]) -> Batch:
    batch, origin = Batch(DEFAULT_MARKET, Timing()), Origin("generated")
    for position, event in enumerate(events):
        batch.add(event, origin, position)
    return batch


def _periods_of(interval: int) -> list[str]:
    month = calendar.month_of(interval)
    if month == _FIRST_MONTH:
        return ["no month before"]
    day = calendar.day_of(interval) - calendar.days_of(month).start + 1
    return ["whole month", *(name for name, (first, last) in _DAYS.items() if first <= day <= last)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3])
    parser.add_argument("--months", type=int, default=12, choices=range(1, 37), metavar="1..36")
    options = parser.parse_args()
    print("Mean error in percentage points of SR_Share: " + " / ".join(ESTIMATORS) + "\n")
    print("| Generated farms | " + " | ".join(_PERIODS) + " |\n" + "|---" * len(_PERIODS) + "|---|")
    with ProcessPoolExecutor() as pool:
        runs = {
            (name, seed): pool.submit(errors, SCENARIOS[name], seed, options.months + 1)
            for name, seed in product(SCENARIOS, options.seeds)
        }
        for name in SCENARIOS:
            found = [runs[name, seed].result() for seed in options.seeds]
            cells = [
                " / ".join(
                    f"{100 * fmean(f[each, period] for f in found):.2f}" for each in ESTIMATORS
                )
                for period in _PERIODS
            ]
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
