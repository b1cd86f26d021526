"""Generated markets whose final figures are on record, so that no redesign can move them.

`recorded_finals.json` has a digest for each market and type of result. Write it again only when a
rule or a field is meant to change: `python -m tests.support.recorded_markets`.
"""

import hashlib
import json
import random
from pathlib import Path
from typing import NamedTuple

import wemsettle
from tests.support import events as make, markets, today, whole_market
from tests.support.mistakes import mistakes, mistyped_versions, withdrawal
from tests.support.options import EVERY_OPTION, with_options
from worker.model.results import period_of

RECORD = Path(__file__).with_name("recorded_finals.json")
SEEDS = range(12)
RESULT_TYPES = (
    *("runway", "reserve_cost", "refund", "contingency", "statement", "src_fund"),
    *("sr_requirement", "balancing_forecast", "balancing", "lfas_selection", "withheld_what_if"),
)
_OF_HISTORY = ("revision", "adjustments", "adjustments_since")
_A_YEAR_SECONDS = 366 * 86_400


class Market(NamedTuple):
    events: list
    rules: dict | None = None
    shadows: dict | None = None
    sample_horizon_seconds: int = _A_YEAR_SECONDS  # so that events in any order are all taken


def _with_mistakes(rng, events):
    return events + mistakes(rng, events, 8) + mistyped_versions(rng, events, 3)


def _hold(rng):
    return rng.choice([None, None, {"sample_hold_minutes": 95}, {"sample_hold_minutes": 7}])


def _shares(rng, seed):
    events = markets.with_sizes(rng, markets.awkward_market(rng))
    events = markets.varied_market(rng, markets.with_costs(rng, events), seed)
    shadows = {"old": {"runway_method": "modified"}, "held": {"sample_hold_minutes": 200}}
    events = markets.disorder(rng, _with_mistakes(rng, events))
    return Market(events, _hold(rng), shadows if seed % 2 else None)


def _refunds(rng, seed):
    events = markets.with_records(rng, markets.outage_market(rng, rng.choice([3, 12, 40])))
    events = markets.varied_market(rng, markets.with_costs(rng, events), seed)
    events = markets.disorder(rng, _with_mistakes(rng, events) if seed % 2 else events)
    return Market(events, whole_market.RULES if seed % 4 < 2 else None)


def _options(rng, seed):
    events = markets.with_costs(rng, markets.outage_market(rng, 3))
    events = with_options(rng, markets.with_most_gaps_filled(rng, events))
    events = markets.disorder(rng, _with_mistakes(rng, events))
    if seed % 2:
        return Market(events, shadows={"options": EVERY_OPTION})
    return Market(events, EVERY_OPTION)


def _five_minutes(rng, seed):
    events = today.with_most_risks_known(rng, today.todays_market(rng))
    events = markets.disorder(rng, _with_mistakes(rng, events) if seed % 2 else events)
    shadows = {"low": {"implausible_mw": 200}} if seed % 3 == 0 else None
    return Market(events, _hold(rng), shadows)


def _whole(rng, seed):
    """In time order and with nothing lacking, and then corrected."""
    events = whole_market.whole_market(seed, is_reformed=bool(seed % 2))
    readings = [each for each in events if "mwh" in each]
    events += [each | {"mwh": each["mwh"] / 2, "version": 1} for each in rng.sample(readings, 9)]
    events += [withdrawal(each, version=2) for each in rng.sample(readings, seed % 3)]
    return Market(events, whole_market.RULES)


def _wide(rng, seed):
    """So many facilities report together that the engine takes them as arrays."""
    names = [f"F{number}" for number in range(70)]
    events = [
        make.facility(
            name,
            "intermittent" if number % 9 == 0 else "scheduled",
            participant=f"P{number % 5}",
            **({"max_mw": 160} if number % 2 else {}),
        )
        for number, name in enumerate(names)
    ]

    def mw():
        return round(rng.choice([0, *[rng.uniform(0, 230)] * 30, 260, 9000]), 3)

    for version in (0, 2, 1):
        for at in range(-12, 12):
            chosen = names if version == 0 else rng.sample(names, rng.choice([0, 0, 3, 70]))
            start = {"interval": today.when(at), "version": version}
            if at % 6 == 0 and rng.random() < 0.7:
                build = make.meter if rng.random() < 0.4 else make.scada
                events += [build(name, 0, mw() / 2) | start for name in chosen]
            if seed % 3:
                events += [today.part(n, at, round(mw() / 12, 5), version=version) for n in chosen]
            for minute in (0.5, 2, 4) if seed % 3 != 1 else ():
                more = {"version": version} | ({"synchronised": False} if at == 7 else {})
                events += [today.power(n, 5 * at + minute, mw(), **more) for n in chosen]
            if version == 0:
                events += [today.raise_price(at, 30), today.requirement(at, 200)]
    return Market(events)


def _sampled(rng, seed):
    """Days of sparse samples in time order, so that most are let go before the limits come."""
    names, events = "ABCD", []
    for minutes in range(-1500, 2400, 7):
        for name in rng.sample(names, rng.choice([0, 2, 4, 4]) * (minutes % 900 < 780)):
            mw = rng.choice([*[round(rng.uniform(-2, 200), 4)] * 60, 420, 9000])
            flag = {"synchronised": rng.random() < 0.8} if rng.random() < 0.1 else {}
            events.append(today.power(name, minutes + rng.random(), mw, **flag))
    events = [
        make.facility(name, "intermittent" if name == "D" else "scheduled") for name in names
    ] + events
    events += [
        make.facility("A", max_mw=200, version=1),
        make.facility("B", max_mw=7000, version=1),
    ]
    if seed % 2:
        events = json.loads(json.dumps(events).replace('"2024-', '"2020-'))
    return Market(events, _hold(rng), sample_horizon_seconds=rng.choice([7200, 86_400]))


KINDS = {
    each.__name__.lstrip("_"): each
    for each in (_shares, _refunds, _options, _five_minutes, _whole, _wide, _sampled)
}


def market_of(kind, seed):
    return KINDS[kind](random.Random(f"{kind} {seed}"), seed)


def settled_results(market):
    settled = wemsettle.settle(
        market.events,
        finalise=True,
        rules=market.rules,
        shadows=market.shadows,
        sample_horizon_seconds=market.sample_horizon_seconds,
    )
    return [result for kind in RESULT_TYPES for result in settled.results(kind)]


def finals_of(results):
    """By type, market and period: each last revision, less what depends on the ones before.

    A key whose result is withdrawn, or whose month has nothing left, is as if it had never had one.
    """
    last = {(each["type"], each["market"], period_of(each)): each for each in results}
    return {
        key: {
            name: value
            for name, value in _as_recorded(last[key]).items()
            if name not in _OF_HISTORY
        }
        for key in sorted(last)
        if key[0] in RESULT_TYPES and not _is_empty(last[key])
    }


def _as_recorded(result):
    """The record has no facility's own cost, which is its share of the cost that the record has.

    Nor has it a statement's `as_at`.
    """
    if result["type"] == "statement":
        return {name: value for name, value in result.items() if name != "as_at"}
    if result["type"] != "contingency":
        return result
    rows = [dict(each) for each in result["facilities"]]
    for each in rows:
        is_known = None not in (each["share"], result["cost"])
        assert each.pop("cost") == (each["share"] * result["cost"] if is_known else None)
    return result | {"facilities": rows}


def _is_empty(result):
    has_nothing_settled = result.get("intervals_settled") == 0
    return "withdrawn" in result or (
        has_nothing_settled and not result.get("dispatch_intervals_settled")
    )


def digests_of(finals):
    """By type, how many results there are and a digest of them all."""
    found = {}
    for kind in RESULT_TYPES:
        if own := [result for key, result in finals.items() if key[0] == kind]:
            text = json.dumps(own, sort_keys=True)
            found[kind] = f"{len(own)} {hashlib.sha256(text.encode()).hexdigest()[:16]}"
    return found


if __name__ == "__main__":
    record = {
        f"{kind} {seed}": digests_of(finals_of(settled_results(market_of(kind, seed))))
        for kind in KINDS
        for seed in SEEDS
    }
    RECORD.write_text(json.dumps(record, indent=1) + "\n")
