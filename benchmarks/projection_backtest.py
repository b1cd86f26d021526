"""Projects generated months at days 3, 10 and 20, and compares that with their final statements.

It exits 1 if the 80% range holds the final net cost under 72% or over 88% of the time, or if the
expected figure is no nearer than scaling up the month to date.

Each market is the demo's fleet, over four seeds and 12 months. A Planned Outage has 35 days'
notice. An error is the sum of the absolute errors over the sum of the absolute net costs.
"""

import argparse
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import chain, product
from statistics import fmean
from typing import NamedTuple

from benchmarks.eventful_market import Conditions, EventfulMarket
from worker.analysis.ahead.projection import project
from worker.engine.engine import Engine, Publishes
from worker.engine.latest import catch_up
from worker.engine.reading_columns import ReadingColumns
from worker.engine.records import Batch, Origin, Timing
from worker.engine.statements.body import statement_body
from worker.model import calendar
from worker.model.fields import DEFAULT_MARKET
from worker.model.period import Period
from worker.model.projection import ProjectedCost
from worker.state.pages import Pages
from worker.state.partition_state import state_of

DAYS = (3, 10, 20)
HELD_SHARES = (0.72, 0.88)
SCENARIOS = {
    "Ample capacity, short trips": Conditions("2021-01", 1.0, 6, 8, 0.15),
    "Tight capacity, long trips": Conditions("2021-01", 1.3, 2, 36, 0.15),
    "Frequent price spikes": Conditions("2021-01", 1.15, 4, 16, 0.8),
    "Today's five-minute market": Conditions("2024-01", 1.15, 4, 16, 0.3, five_minutes=True),
}


class Trial(NamedTuple):
    """One participant's month, as projected on one day."""

    day: int
    is_first_month: bool  # so it has no earlier days to go by
    is_held: bool | None  # None if it had no range
    error: float  # these are in dollars
    scaled_error: float
    final: float


def trials(conditions: Conditions, seed: int, months: int, fleet_step: int = 1) -> list[Trial]:
    market, pages = EventfulMarket(conditions, seed, fleet_step), Pages()
    engine, first = Engine(pages, Publishes.NEVER), calendar.parse_month(conditions.first_month)
    found = []
    for month in range(first, first + months):
        days, projected = calendar.days_of(month), dict[int, list[ProjectedCost]]()
        for count, day in enumerate(days, 1):
            batch, origin = Batch(DEFAULT_MARKET, Timing()), Origin("generated")
            for part in market.parts_of(day):
                if isinstance(part, ReadingColumns):
                    batch.add_columns(part, origin, range(len(part)))
                else:
                    batch.add(part, origin, 0)
            rejected = [each for each in engine.apply(batch) if each["type"] == "rejected"]
            assert not rejected, rejected[0]
            catch_up(state_of(pages, DEFAULT_MARKET), engine.take_touched(DEFAULT_MARKET))
            if count in DAYS:
                projected[count] = project(state_of(pages, DEFAULT_MARKET), month)["participants"]
        statement = statement_body(state_of(pages, DEFAULT_MARKET), Period(month))
        assert statement["intervals_settled"] == statement["intervals_in_month"]
        finals = {row["participant"]: float(row["net_cost"]) for row in statement["participants"]}
        for count, rows in projected.items():
            for row in (each for each in rows if finals[each["participant"]]):
                final, low, high = finals[row["participant"]], row["low"], row["high"]
                is_held = float(low) <= final <= float(high) if low and high else None
                estimates = (
                    _dollars(row["expected"]),
                    _dollars(row["to_date"]) * len(days) / count,
                )
                error, scaled_error = (abs(each - final) for each in estimates)
                found.append(Trial(count, month == first, is_held, error, scaled_error, final))
    return found


def _dollars(amount: str | None) -> float:
    assert amount is not None, "a generated market is complete, so every figure must be known"
    return float(amount)


class Score(NamedTuple):
    held: float | None
    error: float  # as shares of the final net costs, each without its sign
    scaled_error: float

    @classmethod
    def of(cls, own: Sequence[Trial]) -> "Score":
        ranged, size = (
            [e.is_held for e in own if e.is_held is not None],
            sum(abs(e.final) for e in own),
        )
        errors = sum(each.error for each in own), sum(each.scaled_error for each in own)
        return cls(fmean(ranged) if ranged else None, errors[0] / size, errors[1] / size)

    @property
    def passes(self) -> bool:
        is_held = self.held is not None and HELD_SHARES[0] <= self.held <= HELD_SHARES[1]
        return is_held and self.error < self.scaled_error

    def __str__(self) -> str:
        held = "no range" if self.held is None else f"{self.held:.0%}"
        return f"{held}; {self.error:.0%} / {self.scaled_error:.0%}"


def scores(own: Sequence[Trial], first_months: bool = False) -> Iterator[Score]:
    for day in DAYS:
        yield Score.of([e for e in own if (e.day, e.is_first_month) == (day, first_months)])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[1, 2, 3, 4])
    parser.add_argument("--months", type=int, default=12, choices=range(1, 37), metavar="1..36")
    options = parser.parse_args()
    print("How often the 80% range held; then the error of `expected` / of scaling up\n")
    print("| Generated market | " + " | ".join(f"day {day}" for day in DAYS) + " |")
    print("|---" * len(DAYS) + "|---|")

    def show(name: str, row: Iterator[Score]) -> None:
        print(f"| {name} | {' | '.join(map(str, row))} |", flush=True)

    with ProcessPoolExecutor() as pool:
        runs = {
            (name, seed): pool.submit(trials, conditions, 100 * seed + number, options.months + 1)
            for (number, (name, conditions)), seed in product(
                enumerate(SCENARIOS.items()), options.seeds
            )
        }
        for name in SCENARIOS:
            show(name, scores([*chain(*(runs[name, seed].result() for seed in options.seeds))]))
    every = [trial for run in runs.values() for trial in run.result()]
    show("**All four**", scores(every))
    show("A first month, with no history", scores(every, first_months=True))
    print(f"\n{sum(not e.is_first_month for e in every) // len(DAYS):,} participants' months")
    if not all(each.passes for each in scores(every)):
        sys.exit("The projection misses its targets.")


if __name__ == "__main__":
    main()
