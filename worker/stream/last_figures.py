"""A market's last figures are those of its latest settled interval, which the gauges show.

They are stored with the state, so that the gauges do not go blank after a restart.
"""

from collections import Counter
from collections.abc import Mapping
from typing import Any

import msgspec

from worker.charges.refunds.results import Refund
from worker.charges.reserve_cost.results import ReserveCost
from worker.charges.runway.results import Runway, flagged_facilities, shares_by_participant
from worker.engine.publisher import Steps
from worker.engine.result_types import DECLARED, INTERVAL_TYPES
from worker.figures.result_columns import ResultColumns, Results, each_result, fields_by_period
from worker.model.calendar import format_interval, parse_interval
from worker.model.results import Result, period_of
from worker.state.pages import Page, PageName, Pages

_RUNWAYS = ("", "latest intervals")
_REFUNDS = ("", "latest refunds")
_COSTS = ("", "latest costs")
_CAVEATS = ("", "latest caveats")


class LatestInterval(msgspec.Struct):
    interval: int
    missing: int
    sr_shares: dict[str, float]  # those that are known
    flagged: dict[str, list[str]] = {}  # facilities, by data-quality flag


class FacilityStanding(msgspec.Struct):
    dispatchable: float
    window_coverage: float
    rf_floor: float
    rf: float | None
    exempt_allowance: float


class LatestRefund(msgspec.Struct):
    interval: int
    outages_above_credits: int
    facilities: dict[str, FacilityStanding]


class LatestCost(msgspec.Struct):
    interval: int
    unallocated: float | None  # None too once a later interval has closed with no cost


class LatestCaveats(msgspec.Struct):
    period: str
    counts: dict[str, int]  # by code
    gauges: dict[str, dict[str, float]] = {}  # those that its type declares, each by label
    unknown: dict[str, int] = {}  # by figure, the rows in which it is null


class _Caveats(Page):
    markets: dict[str, dict[str, LatestCaveats]] = {}  # and then by type of result
    result_counts: dict[str, int] = {}  # by market, which shows how well established it is


class _Runways(Page):
    markets: dict[str, LatestInterval] = {}


class _Refunds(Page):
    markets: dict[str, LatestRefund] = {}


class _Costs(Page):
    markets: dict[str, LatestCost] = {}


_PAGES: dict[str, tuple[PageName, Any]] = {
    "runway": (_RUNWAYS, _Runways),
    "refund": (_REFUNDS, _Refunds),
    "reserve_cost": (_COSTS, _Costs),
}


class LastFigures:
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

    @property
    def caveats(self) -> dict[str, dict[str, LatestCaveats]]:
        return self._pages.view(_CAVEATS, _Caveats).markets

    @property
    def result_counts(self) -> dict[str, int]:
        return self._pages.view(_CAVEATS, _Caveats).result_counts

    def watch(self, steps: Steps) -> Steps:
        """Pass one record's results on, and keep the latest of them."""
        # By type and market, with its period.
        newest: dict[tuple[str, str], tuple[str, Results]] = {}
        counts = Counter[str]()
        for step in steps:
            yield step
            for (kind, market, period), fields in fields_by_period(step) if step else ():
                counts[market] += kind != "rejected"
                if fields.get("withdrawn"):
                    self._forget(kind, market, period)
                    if newest.get((kind, market), [None])[0] == period:
                        del newest[kind, market]
                elif (
                    step
                    and kind != "rejected"
                    and period >= newest.get((kind, market), [period])[0]
                ):
                    newest[kind, market] = period, step
        for market, count in (+counts).items():
            kept = self._pages.edit(_CAVEATS, _Caveats).result_counts
            kept[market] = kept.get(market, 0) + count
        for period, results in newest.values():
            if isinstance(results, ResultColumns):
                results = results.take([results.periods.index(period)])
            result: Any = next(each_result(results))
            self._keep_caveats(result)
            if result["type"] in _PAGES:
                self._keep(result)
        for market in {market for _, market in newest} & self.runways.keys():
            self._drop_overtaken(market)

    def _drop_overtaken(self, market: str) -> None:
        """A charge with no result in the last closed interval must not show an earlier one's."""
        last = self.runways[market].interval
        if market in self.refunds and self.refunds[market].interval < last:
            del self._pages.edit(_REFUNDS, _Refunds).markets[market]
        cost = self.costs.get(market)
        if cost and cost.interval < last and cost.unallocated is not None:
            self._pages.edit(_COSTS, _Costs).markets[market] = LatestCost(cost.interval, None)
        for kind in INTERVAL_TYPES:
            latest = self.caveats.get(market, {}).get(kind)
            if latest and latest.period < format_interval(last):
                del self._pages.edit(_CAVEATS, _Caveats).markets[market][kind]

    def _forget(self, kind: str, market: str, period: str) -> None:
        """Drop a result that is withdrawn, so that an earlier interval can be the latest again."""
        if kind in (own := self.caveats.get(market, {})) and own[kind].period == period:
            del self._pages.edit(_CAVEATS, _Caveats).markets[market][kind]
        if kind in _PAGES:
            markets = self._pages.edit(*_PAGES[kind]).markets
            if market in markets and markets[market].interval == parse_interval(period):
                del markets[market]

    def _keep_caveats(self, result: Result) -> None:
        kind, period = result["type"], period_of(result)
        last = self.caveats.get(result["market"], {}).get(kind)
        if last is None or period >= last.period:
            counts = Counter(each["code"] for each in result.get("caveats", ()))
            own = self._pages.edit(_CAVEATS, _Caveats).markets.setdefault(result["market"], {})
            gauges = {each.name: dict(each.values(result)) for each in DECLARED[kind].gauges}
            own[kind] = LatestCaveats(period, dict(counts), gauges, _count_unknown(result))

    def _keep(self, result: Runway | ReserveCost | Refund) -> None:
        market, interval = result["market"], parse_interval(result["interval"])
        kept: dict[str, Mapping[str, LatestInterval | LatestRefund | LatestCost]]
        kept = {"runway": self.runways, "refund": self.refunds, "reserve_cost": self.costs}
        last = kept[result["type"]].get(market)
        if last is not None and interval < last.interval:
            return
        if result["type"] == "runway":
            shares, flagged = shares_by_participant(result), flagged_facilities(result)
            known = {name: share for name, share in shares.items() if share is not None}
            runway = LatestInterval(interval, len(result["missing"]), known, flagged)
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


def _count_unknown(result: Result) -> dict[str, int]:
    """By figure, how many of the result's rows of participants and facilities have it null."""
    rows = [*result.get("participants", ()), *result.get("facilities", ())]
    return {
        figure.name: sum(row.get(figure.name_in_result, 0) is None for row in rows)
        for figure in DECLARED[result["type"]].figures
        if figure.of
    }
