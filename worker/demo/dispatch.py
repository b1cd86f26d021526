"""Generated weather and demand on a summer's day, and the fleet's output to meet it."""

import math
import random
from collections.abc import Collection, Sequence

from worker.demo.fleet import Unit
from worker.model.calendar import SECOND_US

_LEAST_LOADING = {"BIOGAS": 0.8, "COAL": 0.55, "CCGT": 0.4}
_GREATEST_LOADING = {"COAL": 0.92, "CCGT": 0.85}


def hour_of_day(time_us: int) -> float:
    return (time_us / SECOND_US / 3600 + 8) % 24


def is_evening_peak(time_us: int) -> bool:
    return 16.5 <= hour_of_day(time_us) < 20.5


class Dispatch:
    def __init__(self, fleet: Sequence[Unit], rng: random.Random, demand_ratio: float = 1) -> None:
        self.demand_ratio = demand_ratio
        self._fleet = fleet
        self._rng = rng
        self._weather = {unit.name: rng.uniform(0.3, 0.6) for unit in fleet if unit.intermittent}

    def output_mw(self, time_us: int, tripped: Collection[str]) -> dict[str, float]:
        """Each unit's output. Call it every few minutes at most, in time order."""
        hour = hour_of_day(time_us)
        running = [unit for unit in self._fleet if unit.name not in tripped]
        output = dict.fromkeys((unit.name for unit in self._fleet), 0.0)
        for unit in running:
            least = (
                _battery_loading(time_us)
                if unit.fuel == "BESS"
                else _LEAST_LOADING.get(unit.fuel, 0.0)
            )
            loading = self.weather_loading(unit, time_us) if unit.intermittent else least
            output[unit.name] = unit.capacity_mw * loading
        demand_mw = self.demand_ratio * (2350 + 650 * math.cos((hour - 17) * math.pi / 12))
        unmet_mw = demand_mw - sum(output.values())
        for unit in running:
            if not unit.intermittent and unit.fuel != "BESS" and unmet_mw > 0:
                greatest_mw = unit.capacity_mw * _GREATEST_LOADING.get(unit.fuel, 0.9)
                raised_mw = min(unmet_mw, greatest_mw - output[unit.name])
                output[unit.name] += raised_mw
                unmet_mw -= raised_mw
        return {name: round(mw * self._rng.gauss(1, 0.004), 3) for name, mw in output.items()}

    def weather_loading(self, unit: Unit, time_us: int) -> float:
        """A wind or solar farm's output, as a share of its capacity."""
        drifted = self._weather[unit.name] * 0.995 + 0.45 * 0.005 + self._rng.gauss(0, 0.015)
        weather = self._weather[unit.name] = min(1.0, max(0.0, drifted))
        if unit.fuel == "WIND":
            return weather
        hour = hour_of_day(time_us)
        sun = math.sin((hour - 5.6) * math.pi / 13.7) if 5.6 < hour < 19.3 else 0.0
        return math.sqrt(sun) * (0.7 + 0.3 * weather)


def _battery_loading(time_us: int) -> float:
    """A battery's loading: it charges on the midday sun, and discharges at the evening peak."""
    hour = hour_of_day(time_us)
    if 10 <= hour < 15:
        return -0.9 * math.sin((hour - 10) * math.pi / 5)
    return 0.95 * math.sin((hour - 16.5) * math.pi / 4) if is_evening_peak(time_us) else 0.0
