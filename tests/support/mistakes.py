"""Wrong events of any type, each with the `withdraw` that undoes it."""

from datetime import datetime, timedelta

from tests.support.events import at

_BY_FACILITY = ("facility", "interval")
KEYS = {
    **dict.fromkeys(
        ("meter", "scada", "outage", "dsp_load", "failed_test", "obligation"), _BY_FACILITY
    ),
    **dict.fromkeys(("facility_offer", "offload_bid", "lfas_offer", "dispatch"), _BY_FACILITY),
    **dict.fromkeys(("lfas", "portfolio_offer", "position"), ("participant", "interval")),
    **dict.fromkeys(("price", "demand_forecast", "load_ramp"), ("interval",)),
    **dict.fromkeys(
        ("facility", "capacity", "credit_assignment", "withheld_capacity"), ("facility", "from")
    ),
    **dict.fromkeys(("reserve_terms", "lfas_requirement", "fund_terms"), ("from",)),
    **dict.fromkeys(("lf_share", "ircr"), ("participant", "month")),
    **dict.fromkeys(("month_close", "statement_request", "fund_month"), ("month",)),
    "week_close": ("week",),
    **dict.fromkeys(
        ("dispatch_scada", "facility_risk", "raise_enablement"), ("facility", "dispatch_interval")
    ),
    **dict.fromkeys(
        ("raise_price", "raise_requirement", "energy_requirement"), ("dispatch_interval",)
    ),
    "network_risk": ("contingency", "dispatch_interval"),
    "sr_contract": ("contract", "month"),
    "scada_sample": ("facility", "time"),
    "outage_span": ("facility", "start", "end"),
    "opening_balance": ("facility", "at"),
}
_TIMES = ("interval", "time", "from", "to", "start", "end", "at", "submitted", "last_generated")
_TIMES += ("dispatch_interval",)
_BELOW_ANY_RIGHT_VERSION = -(10**6)
_ABOVE_ANY_RIGHT_VERSION = 10**6
_QUANTITIES = ("mwh", "mw", "forced_mw", "credits_mw", "balancing_price", "exempt_count", "price")


def key_of(event):
    fields = ("id",) if "id" in event else KEYS[event["type"]]
    return {"of": event["type"]} | {name: event[name] for name in fields}


def withdrawal(event, **more):
    market = {"market": event["market"]} if "market" in event else {}
    return {"type": "withdraw", **key_of(event), **market, **more}


def mistakes(rng, events, count, shifts=(1, -1, 2, 5, -7, 48, -49, 1500, -1500)):
    """Each is a right event with a slip in its name or its time, or an early and wrong version."""
    taken, by_type, added = {str(key_of(each)) for each in events}, {}, []
    for each in events:
        by_type.setdefault(each["type"], []).append(each)
    kinds = [*by_type, *rng.choices([each["type"] for each in events], k=len(by_type))]
    for kind in rng.sample(kinds, min(count, len(kinds))):
        wrong = _slipped(rng, rng.choice(by_type[kind]), shifts)
        is_new = str(key_of(wrong)) not in taken
        version = rng.choice([0, 0, 3]) if is_new else _BELOW_ANY_RIGHT_VERSION
        taken.add(str(key_of(wrong)))
        added += [wrong | {"version": version}, withdrawal(wrong, version=version + 1)]
    return added


def mistyped_versions(rng, events, count):
    """Each is a right event with a wrong value or none at a huge version, and its exact undoing."""
    by_type, added = {}, []
    for each in events:
        by_type.setdefault(each["type"], []).append(each)
    chosen = [*map(rng.choice, by_type.values()), *rng.choices(events, k=count)]
    for version, right in enumerate(chosen, _ABOVE_ANY_RIGHT_VERSION):
        wrong = right | {name: 123 for name in _QUANTITIES if name in right}
        wrong = withdrawal(right) if rng.random() < 0.3 else wrong
        added += [wrong | {"version": version}, withdrawal(right, version=version, exact=True)]
    return added


def _slipped(rng, event, shifts):
    wrong, shift = dict(event), timedelta(minutes=30 * rng.choice(shifts))
    slip = rng.choice(["name", "time", "time", "type", "value"])
    if slip == "name":
        wrong |= {name: rng.choice("ABZ") for name in ("facility", "contract") if name in event}
        wrong |= {"id": "wrong"} if "id" in event else {}
    elif slip == "time":
        moved = (name for name in _TIMES if name in event)
        wrong |= {name: (datetime.fromisoformat(event[name]) + shift).isoformat() for name in moved}
        wrong |= (
            {"month": rng.choice(["2019-07", "2019-09", "2019-10"])} if "month" in event else {}
        )
    elif slip == "type" and event["type"] == "capacity":
        wrong = {name: event[name] for name in event if name != "credits_mw"}
        wrong |= {"type": "credit_assignment", "network_control_service": True, "certified_mw": 77}
    elif slip == "type" and event["type"] == "facility":
        wrong |= {"from": at(-50.25), "to": at(900), "max_mw": 20}
    if wrong.get("part_of") == wrong.get("facility"):
        wrong.pop("part_of", None)
    return wrong | {name: 123 for name in _QUANTITIES if name in wrong}
