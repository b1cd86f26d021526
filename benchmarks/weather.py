"""Generated wind and sun through the seasons, at about Perth's latitude. No figure is measured."""

import math
import random
from collections.abc import Sequence

from worker.demo.dispatch import Dispatch, hour_of_day
from worker.demo.fleet import Unit
from worker.model.calendar import INTERVAL_US, INTERVALS_PER_DAY, month_of

_LATITUDE = math.radians(-31.5)
_CUT_IN_M_PER_S, _RATED_M_PER_S = 3, 12.5
_MEMORY_INTERVALS = {"WIND": 36, "SOLAR": 24}  # how long a spell of weather takes to fade
_SHARED_VARIANCE = 0.6  # the rest is each farm's own


class SeasonalDispatch(Dispatch):
    """Call `output_mw` once an interval, in time order.

    In each month, a farm runs at 30% to 70% of what the weather allows with `derating_chance`.
    """

    def __init__(self, fleet: Sequence[Unit], rng: random.Random, derating_chance: float) -> None:
        super().__init__(fleet, rng)
        self._derating_chance = derating_chance
        self._anomalies: dict[str, tuple[int, float]] = {}
        self._deratings: dict[tuple[str, int], float] = {}

    def weather_loading(self, unit: Unit, time_us: int) -> float:
        interval, hour = time_us // INTERVAL_US, hour_of_day(time_us)
        summer = math.cos(2 * math.pi * (interval / INTERVALS_PER_DAY + 10) / 365.2425)
        shared, own = (self._anomaly(key, unit.fuel, interval) for key in (unit.fuel, unit.name))
        anomaly = math.sqrt(_SHARED_VARIANCE) * shared + math.sqrt(1 - _SHARED_VARIANCE) * own
        loading = (_wind if unit.fuel == "WIND" else _sun)(hour, summer, anomaly)
        return loading * self._derating(unit, month_of(interval))

    def _anomaly(self, key: str, fuel: str, interval: int) -> float:
        """A standard normal value that follows on from the last interval's."""
        last, value = self._anomalies.get(key, (0, 0.0))
        if last != interval:
            kept = math.exp((last - interval) / _MEMORY_INTERVALS[fuel])
            value = kept * value + math.sqrt(1 - kept**2) * self._rng.gauss(0, 1)
            self._anomalies[key] = interval, value
        return value

    def _derating(self, unit: Unit, month: int) -> float:
        if (unit.name, month) not in self._deratings:
            derated, factor = (
                self._rng.random() < self._derating_chance,
                self._rng.uniform(0.3, 0.7),
            )
            self._deratings[unit.name, month] = factor if derated else 1
        return self._deratings[unit.name, month]


def _wind(hour: float, summer: float, anomaly: float) -> float:
    """Summer is windier, and has the stronger daily cycle."""
    daily = (0.9 + 0.5 * summer) * math.cos((hour - 21) * math.pi / 12)
    speed = max(_CUT_IN_M_PER_S, 8.2 + 0.8 * summer + daily + 2.8 * anomaly)
    return min(1.0, (speed**3 - _CUT_IN_M_PER_S**3) / (_RATED_M_PER_S**3 - _CUT_IN_M_PER_S**3))


def _sun(hour: float, summer: float, anomaly: float) -> float:
    """Panels track the sun, and winter is cloudier."""
    declination, angle = math.radians(-23.44) * summer, (hour - 12.3) * math.pi / 12
    height = math.sin(_LATITUDE) * math.sin(declination)
    height += math.cos(_LATITUDE) * math.cos(declination) * math.cos(angle)
    clearness = min(1.0, max(0.1, 0.85 + 0.15 * summer + 0.25 * anomaly))
    return math.sqrt(max(0.0, height)) * clearness
