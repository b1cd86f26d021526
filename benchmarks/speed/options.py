"""Seconds to settle one month's file, with every option on and with all of them off."""

import json
import time
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from benchmarks.speed.market import FIRST_INTERVAL, Market, Message, require
from benchmarks.speed.processes import WEMSETTLE, Process
from worker.model import calendar

ALL_ON = {
    **dict.fromkeys(("sr_requirement", "withheld_what_if", "balancing"), True),
    **dict.fromkeys(("derived_price", "lfas_selection"), True),
    "refund_design": "dynamic_2011",
    "src_fund": "cyclic",
}
_OF_OFFERS = ("balancing", "balancing_forecast", "lfas_selection", "withheld_what_if")
_OFFERING_OWNERS = 5  # their facilities offer one by one, and the rest as portfolios
_FOLLOWING = 3  # facilities that offer Load Following
_CAP_PRICE = 420


class OptionsMonth:
    """The options' events are kept even while they are off, so both runs read the same file."""

    def __init__(self, scratch: Path, with_offers: bool, days: int = 31) -> None:
        self._market = market = Market()
        self._folder, self.path = scratch / "options", scratch / f"options-{with_offers}.jsonl"
        self._intervals = range(FIRST_INTERVAL, FIRST_INTERVAL + days * calendar.INTERVALS_PER_DAY)
        self._with_offers = with_offers
        messages = [market.registrations(), market.money(), self._terms()]
        for at in self._intervals:
            one = range(at, at + 1)
            messages += [self._offers(at)] * with_offers + [
                market.prices(one),
                market.readings(one),
            ]
        with self.path.open("wb") as file:
            file.writelines(message + b"\n" for _, message in chain.from_iterable(messages))

    def off(self) -> float:
        seconds, results = self._run({})
        self._require_types(results, ())
        return seconds

    def on(self) -> float:
        seconds, results = self._run(ALL_ON)
        self._require_types(results, ("sr_requirement", *_OF_OFFERS * self._with_offers))
        for result in results:
            if result["type"] in ("sr_requirement", "balancing"):
                mwh = self._market.metered_mwh(calendar.parse_interval(result["interval"]))
                stated = result.get("requirement_mw", result.get("rdq_mwh"))
                right = mwh.sum() if result["type"] == "balancing" else 0.7 * 2 * mwh.max()
                require(abs(stated - right) < 1e-6, f"{result['type']} is wrong")
        return seconds

    def _require_types(self, results: list[dict[str, Any]], of_options: tuple[str, ...]) -> None:
        counts = Counter(each["type"] for each in results if "interval" in each)
        kinds = ("runway", "reserve_cost", "refund", *of_options)
        require(counts == dict.fromkeys(kinds, len(self._intervals)), f"results: {counts}")

    def _run(self, rules: dict[str, Any]) -> tuple[float, list[dict[str, Any]]]:
        options = "--latest", "--finalise", "--format=jsonl", f"--rules={json.dumps(rules)}"
        arguments = [*WEMSETTLE, "replay", *options, self.path]
        began = time.perf_counter()
        with Process(self._folder, arguments) as process:
            require(process.popen.wait() == 0, f"`replay` failed:\n{process.log[-3000:]}")
            seconds = time.perf_counter() - began
        with process.stdout.open("rb") as lines:
            return seconds, [*map(orjson.loads, lines)]

    def _terms(self) -> Iterator[Message]:
        market = self._market
        yield market.standing("lfas_requirement", required_up_mw=60, required_down_mw=60)
        yield market.standing("withheld_capacity", facility=market.facilities[1], withheld_mw=17)
        yield market.standing("fund_terms", maximum_capacity_price=200_000)

    def _offers(self, interval: int) -> Iterator[Message]:
        """Every plan and price differs from one interval to the next."""
        market, random = self._market, np.random.default_rng([3, interval])
        mw, when = 2 * market.metered_mwh(interval), calendar.format_interval(interval)
        submitted = calendar.format_interval(interval - 2 * calendar.INTERVALS_PER_DAY)
        offering = market.owners[:_OFFERING_OWNERS]

        def offer(kind: str, owner: str, **fields: object) -> Message:
            return market.event(
                kind, interval=when, participant=owner, submitted=submitted, **fields
            )

        def bands(sizes_mw: list[float], low: float, high: float) -> list[dict[str, float]]:
            prices = np.sort(random.uniform(low, high, len(sizes_mw)).round(2)).tolist()
            return [{"mw": m, "price": p} for m, p in zip(sizes_mw, prices, strict=True)]

        following = 0
        for at, (name, owner) in enumerate(zip(market.facilities, market.owners, strict=True)):
            if owner in offering and market.intermittent[at]:
                yield offer("offload_bid", owner, facility=name, price=-40, forecast_mw=mw.item(at))
            elif owner in offering:
                plan_mw = 2 * max(1, round(mw.item(at) * random.uniform(0.45, 0.55)))
                up = [*bands([20.0, 20.0], 30, 90), {"mw": 15, "price": _CAP_PRICE}]
                plan = {"plan_mw": plan_mw, "down": bands([plan_mw / 2] * 2, -100, 30)[::-1]}
                rates = {"ramp_up_rate": 3, "ramp_down_rate": 5}
                yield offer("facility_offer", owner, facility=name, up=up, **plan, **rates)
                instructed = {"instructed_mwh": mw.item(at) / 2, "start_mw": mw.item(at)}
                yield market.event("dispatch", interval=when, facility=name, **instructed)
                if (following := following + 1) <= _FOLLOWING:
                    price = {"enablement_price": round(random.uniform(5, 30), 2)}
                    yield offer("lfas_offer", owner, facility=name, up_mw=30, down_mw=30, **price)
        for owner in sorted(set(market.owners) - set(offering)):
            yield offer("portfolio_offer", owner, bands=bands([250.0] * 3, -50, 300))
        for owner in offering:
            yield market.event("position", interval=when, participant=owner, ncp_mwh=100)
        yield market.event("demand_forecast", interval=when, requirement_mw=round(mw.sum()))
