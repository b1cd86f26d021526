"""Each market's latest figures, stored so that metrics do not go blank after a restart."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import msgspec

from worker.charges.refunds.results import Refund
from worker.charges.reserve_cost.results import ReserveCost
from worker.charges.runway.results import Runway, flagged_facilities, shares_by_participant
from worker.engine.state.pages import Page, Pages
from worker.model.calendar import parse_interval
from worker.model.results import Result

_RUNWAYS = ("", "latest intervals")
_REFUNDS = ("", "latest refunds")
_COSTS = ("", "latest costs")


class LatestInterval(msgspec.Struct):
    interval: int
    missing: int
    sr_shares: dict[str, float]
    flagged: dict[str, list[str]] = {}  # facilities, by data-quality flag


class FacilityStanding(msgspec.Struct):
    dispatchable: float
    window_coverage: float
    rf_floor: float
    rf: float
    exempt_allowance: float


class LatestRefund(msgspec.Struct):
    interval: int
    outages_above_credits: int
    facilities: dict[str, FacilityStanding]


class LatestCost(msgspec.Struct):
    interval: int
    unallocated: float


class _Runways(Page):
    markets: dict[str, LatestInterval] = {}


class _Refunds(Page):
    markets: dict[str, LatestRefund] = {}


class _Costs(Page):
    markets: dict[str, LatestCost] = {}


class Latest:
    def __init__(self, pages: Pages) -> None:
        self._pages = pages

    @property
    def runways(self) -> dict[str, LatestInterval]:
        return self._pages.view(_RUNWAYS, _Runways).markets

    @property
    def refunds(self) -> dict[str, LatestRefund]:
        return self._pages.view(_REFUNDS, _Refunds).markets

    @property
    def costs(self) -> dict[str, LatestCost]:
        return self._pages.view(_COSTS, _Costs).markets

    def watch(self, steps: Iterable[Result | None]) -> Iterator[Result | None]:
        """Pass one record's results on, and keep the latest of them."""
        newest: dict[tuple[str, str], Any] = {}
        for result in steps:
            if result and result["type"] in ("runway", "reserve_cost", "refund"):
                key = result["type"], result["market"]
                if result["interval"] >= newest.get(key, result)["interval"]:
                    newest[key] = result
            yield result
        for result in newest.values():
            self._keep(result)

    def _keep(self, result: Runway | ReserveCost | Refund) -> None:
        market, interval = result["market"], parse_interval(result["interval"])
        kept: dict[str, Mapping[str, LatestInterval | LatestRefund | LatestCost]]
        kept = {"runway": self.runways, "refund": self.refunds, "reserve_cost": self.costs}
        last = kept[result["type"]].get(market)
        if last is not None and interval < last.interval:
            return
        if result["type"] == "runway":
            shares, flagged = shares_by_participant(result), flagged_facilities(result)
            runway = LatestInterval(interval, len(result["missing"]), shares, flagged)
            self._pages.edit(_RUNWAYS, _Runways).markets[market] = runway
        elif result["type"] == "reserve_cost":
            cost = LatestCost(interval, result["unallocated"])
            self._pages.edit(_COSTS, _Costs).markets[market] = cost
        else:
            facilities = {
                each["facility"]: msgspec.convert(each, FacilityStanding)
                for each in result["facilities"]
            }
            refund = LatestRefund(interval, len(result["outage_above_credits"]), facilities)
            self._pages.edit(_REFUNDS, _Refunds).markets[market] = refund
