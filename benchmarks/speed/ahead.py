"""Seconds for `project`, `what-if` and `statement` on the first days of one generated month.

Readings are in AEMO's CSV and there is no earlier month, so `statement` has the least to do.
"""

import random
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec
import orjson

from benchmarks.eventful_market import Conditions, EventfulMarket
from benchmarks.speed.files import FACILITIES, timed
from benchmarks.speed.market import require
from benchmarks.speed.processes import WEMSETTLE
from worker.demo.fleet import generate_fleet
from worker.engine.reading_columns import ReadingColumns
from worker.model import calendar

_OUTAGE_DAYS = 15, 22
_HEADINGS = {
    False: "Trading Interval,Facility Code,Energy Generated (MWh)\n",
    True: "Dispatch Interval,Facility Code,Average MWh\n",
}


class MonthBegun:
    """`statement` must run first, and then `project`: each later answer is checked by them."""

    def __init__(self, scratch: Path, five_minutes: bool, days: int = 10) -> None:
        self._month, self._folder = "2025-01" if five_minutes else "2021-01", scratch / "ahead"
        self.paths = scratch / "ahead.jsonl", scratch / "ahead.csv"
        fleet = generate_fleet(random.Random(1))
        fleet += [replace(u, name=f"{u.name}_B") for u in fleet[::3][: FACILITIES - len(fleet)]]
        self._largest = max(fleet, key=lambda unit: (unit.fuel == "COAL", unit.capacity_mw))
        conditions = Conditions(self._month, 1.5, 6, 8, 0.3, five_minutes)
        market = EventfulMarket(conditions, seed=1, fleet=fleet)
        numbers = calendar.days_of(calendar.parse_month(self._month))[:days]
        grid = calendar.FIVE_MINUTES.format if five_minutes else calendar.format_interval
        with self.paths[0].open("wb") as events, self.paths[1].open("w") as readings:
            readings.write(_HEADINGS[five_minutes])
            for part in chain.from_iterable(map(market.parts_of, numbers)):
                if not isinstance(part, ReadingColumns):
                    events.write(msgspec.json.encode(part) + b"\n")
                    continue
                for row in part.rows.reshape(-1, len(fleet)):
                    start = datetime.fromisoformat(grid(int(row["interval"][0])))
                    readings.writelines(
                        f'{start:%Y-%m-%d %H:%M:%S},"{unit.name}",{mwh}\n'
                        for unit, mwh in zip(fleet, row["mwh"].tolist(), strict=True)
                    )
        self._to_date: dict[str, Decimal] = {}
        self._expected: dict[str, Decimal] = {}

    def statement(self) -> float:
        seconds, answer = self._ask("statement", self._month)
        self._to_date = _column(answer, "net_cost")
        return seconds

    def project(self) -> float:
        seconds, answer = self._ask("project", self._month)
        require(_column(answer, "to_date") == self._to_date, "`to_date` is not the statement's")
        self._expected, low, high = (_column(answer, e) for e in ("expected", "low", "high"))
        is_within = all(low[name] <= each <= high[name] for name, each in self._expected.items())
        require(is_within and low != high, "`expected` is not within a range")
        require(answer["recent_trips"] > 0, "no trips were drawn")
        return seconds

    def what_if(self) -> float:
        start, end = (f"{self._month}-{day}" for day in _OUTAGE_DAYS)
        outage = f"--facility={self._largest.name}", f"--start={start}", f"--end={end}"
        seconds, answer = self._ask("what-if", *outage)
        require(_column(answer, "before") == self._expected, "`before` is not the projection's")
        require(_column(answer, "change")[self._largest.owner] > 0, "the outage costs nothing")
        return seconds

    def _ask(self, *question: str) -> tuple[float, Any]:
        command = [*WEMSETTLE, *question, "--format=json", *map(str, self.paths)]
        seconds, _, output = timed(self._folder, command)
        return seconds, orjson.loads(output.read_bytes())


def _column(answer: Any, name: str) -> dict[str, Decimal]:
    require(all(row[name] for row in answer["participants"]), f"some `{name}` is not known")
    return {row["participant"]: Decimal(row[name]) for row in answer["participants"]}
