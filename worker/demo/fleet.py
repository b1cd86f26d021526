"""A generated fleet, with about the WEM's mix and sizes. Its names and owners are made up."""

import random
from dataclasses import dataclass, replace
from typing import Literal

from worker.model.calendar import format_interval
from worker.model.events.core import Facility, FacilityClass, Meter
from worker.model.events.refunds import Capacity, OpeningBalance

Fuel = Literal["COAL", "CCGT", "GT", "DIESEL", "BIOGAS", "WIND", "SOLAR", "BESS"]

# Native trees stand in for companies. The first owns half the fleet.
_OWNERS = ("JARRAH", "KARRI", "MARRI", "TUART", "WANDOO", "BANKSIA", "MULGA", "SHEOAK")
# Fuel, count, least and greatest capacity in MW, in the order in which they are dispatched.
_PLANT: tuple[tuple[Fuel, int, float, float], ...] = (
    ("WIND", 6, 55, 215),
    ("WIND", 4, 2, 22),
    ("SOLAR", 2, 60, 100),
    ("SOLAR", 2, 1, 10),
    ("BIOGAS", 7, 1, 5),
    ("COAL", 1, 310, 325),
    ("COAL", 5, 190, 220),
    ("CCGT", 2, 245, 335),
    ("GT", 13, 90, 200),
    ("GT", 12, 25, 45),
    ("DIESEL", 6, 8, 25),
)
_MONTHLY_PRICE = 9500


@dataclass(frozen=True)
class Unit:
    name: str
    owner: str
    fuel: Fuel
    capacity_mw: float
    metered: bool

    @property
    def intermittent(self) -> bool:
        return self.fuel in ("WIND", "SOLAR")

    def registration(self, start: str) -> Facility:
        kind: FacilityClass = "intermittent" if self.intermittent else "scheduled"
        if self.fuel == "BIOGAS":
            kind = "non_scheduled"
        exempt = self.intermittent and self.capacity_mw < 10
        return Facility(
            self.name,
            self.owner,
            kind,
            metered=self.metered,
            exempt=exempt,
            max_mw=self.capacity_mw,
            storage=self.fuel == "BESS",
            from_=start,
        )

    def credits(self, start: str) -> Capacity:
        credits_mw = round(self.capacity_mw * (0.25 if self.intermittent else 0.95), 1)
        return Capacity(self.name, credits_mw, _MONTHLY_PRICE, from_=start)

    def opening_balance(self, at: str) -> OpeningBalance:
        """The balance of a facility that has paid no refund this year, and has run lately."""
        return OpeningBalance(self.name, at, exempt_count=0, year_refunds=0, last_generated=at)

    def meter(self, interval: int, mean_mw: float, rng: random.Random) -> Meter:
        energy_mwh = round(mean_mw / 2 * rng.uniform(0.97, 0.99), 3)  # less station load
        return Meter(self.name, energy_mwh, interval=format_interval(interval))


def generate_fleet(rng: random.Random) -> list[Unit]:
    units: list[Unit] = []
    for fuel, count, least_mw, greatest_mw in _PLANT:
        for _ in range(count):
            owner = _OWNERS[0] if len(units) % 2 else rng.choice(_OWNERS[1:])
            number = 1 + sum((unit.owner, unit.fuel) == (owner, fuel) for unit in units)
            capacity_mw = round(rng.uniform(least_mw, greatest_mw), 1)
            metered = not (owner == _OWNERS[0] and fuel == "GT")
            units.append(Unit(f"{owner}_{fuel}{number}", owner, fuel, capacity_mw, metered))
    return units


def todays_fleet(rng: random.Random) -> list[Unit]:
    """A third of that fleet, with three batteries. Its readings are all by SCADA."""
    batteries = zip(_OWNERS, (200, 150, 100), strict=False)
    return [
        *(replace(unit, metered=False) for unit in generate_fleet(rng)[::3]),
        *(Unit(f"{owner}_BESS1", owner, "BESS", mw, metered=False) for owner, mw in batteries),
    ]
