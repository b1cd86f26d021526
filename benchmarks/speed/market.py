"""A generated market of any size, and the shares that it should give, worked out apart."""

from collections.abc import Iterator
from typing import Any

import msgspec
import numpy as np

from worker.model import calendar
from worker.rules.arrays import Floats
from worker.rules.parameters import CAPACITY_THRESHOLD_MW

FIRST_INTERVAL = calendar.parse_interval("2020-01-01T08:00:00")
FIRST_INTERVAL_TODAY = calendar.parse_interval("2025-01-01T08:00:00")  # after the reform
THRESHOLD_MW = CAPACITY_THRESHOLD_MW.at(FIRST_INTERVAL)
SCAN_US = 4 * calendar.SECOND_US
SCANS = calendar.INTERVAL_US // SCAN_US  # in an interval

Message = tuple[bytes, bytes]  # key and value


class WrongOutputError(Exception):
    """A contender's figure is void."""


def require(right: object, problem: str) -> None:
    if not right:
        raise WrongOutputError(problem)


class Market:
    """One facility in five is intermittent, and each participant has four."""

    def __init__(self, facilities: int = 100, name: str = "WEM") -> None:
        self.name = name
        digits = max(3, len(str(facilities // 4)))  # results list facilities by name
        self.facilities = [f"PLANT{n // 4:0{digits}}_UNIT{n % 4}" for n in range(facilities)]
        self.owners = [f"OWNER{n % (facilities // 4):03}" for n in range(facilities)]
        self.intermittent = np.arange(facilities) % 5 == 0
        self._size_mw = np.random.default_rng(0).uniform(15, 330, facilities).round()

    def samples_mw(self, interval: int) -> Floats:
        """A row for each scan."""
        noise = np.random.default_rng([1, interval]).uniform(0.97, 1, (SCANS, len(self.owners)))
        return (2 * self.metered_mwh(interval) * noise).round(3)

    def metered_mwh(self, interval: int) -> Floats:
        """About a fifth of the fleet is at rest."""
        load = np.random.default_rng([2, interval]).uniform(-0.25, 1, len(self.owners))
        mwh: Floats = (self._size_mw * load.clip(0) / 2).round(3)
        return mwh

    def registrations(self) -> Iterator[Message]:
        for name, owner, varies in zip(
            self.facilities, self.owners, self.intermittent, strict=True
        ):
            kind = {"class": "intermittent" if varies else "scheduled"}
            yield self.standing("facility", facility=name, participant=owner, **kind)

    def money(self) -> Iterator[Message]:
        """With these and `prices`, each interval also has a `refund` and a `reserve_cost`."""
        for name, size_mw in zip(self.facilities, self._size_mw.tolist(), strict=True):
            yield self.standing("capacity", facility=name, credits_mw=size_mw, monthly_price=9500)
        yield self.standing(
            "reserve_terms",
            margin_peak=0.25,
            margin_off_peak=0.5,
            sr_capacity_peak_mw=240,
            sr_capacity_off_peak_mw=190,
        )

    def prices(self, intervals: range) -> Iterator[Message]:
        """One facility is also on Forced Outage in each interval."""
        for interval in intervals:
            start = calendar.format_interval(interval)
            yield self.event("price", interval=start, balancing_price=30 + interval % 61)
            out = self.facilities[calendar.day_of(interval) % len(self.facilities)]
            yield self.event("outage", facility=out, interval=start, forced_mw=10)
            dispatches = calendar.FIVE_MINUTES.within(range(interval, interval + 1))
            for at in dispatches if dispatches.start >= calendar.FIRST_DISPATCH else ():
                when = calendar.FIVE_MINUTES.format(at)
                yield self.event("raise_price", dispatch_interval=when, price=at % 61)
                yield self.event("raise_requirement", dispatch_interval=when, mw=240)

    def readings(self, intervals: range) -> Iterator[Message]:
        for interval in intervals:
            start = calendar.format_interval(interval)
            for name, mwh in zip(self.facilities, self.metered_mwh(interval).tolist(), strict=True):
                yield self.event("meter", facility=name, interval=start, mwh=mwh)

    def samples(self, intervals: range) -> Iterator[Message]:
        """Keyed by facility. The first scan of the next interval closes the last."""
        for interval in range(intervals.start, intervals.stop + 1):
            scans = self.samples_mw(interval).tolist()[: None if interval in intervals else 1]
            for scan, powers_mw in enumerate(scans):
                time = calendar.format_time(interval * calendar.INTERVAL_US + scan * SCAN_US)
                for name, mw in zip(self.facilities, powers_mw, strict=True):
                    sample = self.event("scada_sample", facility=name, time=time, mw=mw)
                    yield name.encode(), sample[1]

    def final_fsrs(self, month: int) -> Floats:
        """A row for each interval."""
        mw = 2 * np.array([self.metered_mwh(at) for at in calendar.intervals_of(month)])
        capacity_mw = np.where(self.intermittent, mw.mean(axis=0), mw)
        return np.array([*map(runway, capacity_mw * (capacity_mw > THRESHOLD_MW) * (mw > 0))])

    def check_estimate(self, result: dict[str, Any], mw: Floats) -> None:
        """An intermittent facility's estimated mean is taken as given."""
        stated_mw, fsrs = np.array([(f["mw"], f["fsrs"]) for f in result["facilities"]]).T
        expected_mw = np.where(self.intermittent, stated_mw, mw * (mw > THRESHOLD_MW))
        right = np.allclose(stated_mw, expected_mw, rtol=0, atol=2e-6)  # energy is in whole Wh
        require(right and are_equal(fsrs, runway(stated_mw)), f"{result['interval']} is wrong")

    def check_five_minutes(self, result: dict[str, Any]) -> None:
        at = calendar.FIVE_MINUTES.parse(result["dispatch_interval"])
        interval, part = divmod(at, calendar.DISPATCHES_PER_INTERVAL)
        mw = np.split(self.samples_mw(interval), calendar.DISPATCHES_PER_INTERVAL)[part].mean(
            axis=0
        )
        risk_mw, shares = np.array([(f["risk_mw"], f["share"]) for f in result["facilities"]]).T
        right = np.allclose(risk_mw, mw * (mw > THRESHOLD_MW), rtol=0, atol=1e-8)
        right = right and are_equal(shares, runway(risk_mw)) and result["cost"] is not None
        require(right, f"{result['dispatch_interval']} is wrong")

    def standing(self, kind: str, **fields: object) -> Message:
        return self.event(kind, **fields, **{"from": calendar.format_interval(FIRST_INTERVAL)})

    def event(self, kind: str, **fields: object) -> Message:
        market = {} if self.name == "WEM" else {"market": self.name}
        # Each of orjson's results holds on to 4 KB, which is gigabytes for a backlog.
        return self.name.encode(), msgspec.json.encode({"type": kind, **market, **fields})


def runway(capacity_mw: Floats) -> Floats:
    """Each band of MW is shared by the facilities that reach it."""
    levels_mw = np.unique(capacity_mw)
    reaches = capacity_mw[:, None] >= levels_mw
    shares: Floats = reaches @ (np.diff(levels_mw, prepend=0) / reaches.sum(axis=0)) / levels_mw[-1]
    return shares


def are_equal(shares: Any, expected: Floats) -> bool:
    return np.shape(shares) == expected.shape and np.allclose(shares, expected, rtol=0, atol=1e-12)
