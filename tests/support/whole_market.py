"""A generated market that lacks nothing: a month's last two days, before or after the reform."""

import random
from datetime import datetime, timedelta

from tests.support import events as make, today

# Short enough for two days to hold whole windows, and to reach the exempt limit and the cap.
RULES = {"dispatchable_window_intervals": 30, "exempt_count_days": 1, "exempt_count_limit": 4}
RULES |= {"rebate_lookback_intervals": 20, "refund_cap_ratio": 0.003}
RULES |= {"rf_dynamic_step_mw": 300}
HALF_HOURS = range(96)
FLEET = {
    "A_G1": ("scheduled", 330),
    "A_WF1": ("intermittent", 120),
    "B_G1": ("scheduled", 260),
    "B_G2": ("scheduled", 200),
    "C_G1": ("scheduled", 300),
    "C_SMALL": ("non_scheduled", 4),
    "D_ESR1": ("scheduled", 220),
    "D_DSP1": ("demand_side", 40),
}
PROVIDERS = ("B_G1", "D_ESR1")


def owner_of(facility):
    return facility[0]


def whole_market(seed, is_reformed):
    """Every facility is new on the first day, so there is no earlier history to lack."""
    rng = random.Random(seed)
    end = (today.TODAY - make.START) // timedelta(minutes=30) if is_reformed else make.OCTOBER
    first = end - len(HALF_HOURS)
    start, month = make.at(first), make.at(first)[:7]
    events, output_mw = [], {}
    for name, (kind, size_mw) in FLEET.items():
        sized = {"max_mw": size_mw} if rng.random() < 0.5 else {}
        events.append(make.facility(name, kind, start, participant=owner_of(name), **sized))
        events.append(make.capacity(name, size_mw, first))
        out = []
        for begins in rng.sample(HALF_HOURS[4:-12:12], 2) if kind == "scheduled" else ():
            outage = {rng.choice(["forced_mw", "forced_mw", "planned_mw"]): size_mw / 2}
            ends = begins + rng.choice([2, 6, 11])
            events.append(make.span(name, first + begins, first + ends, **outage))
            out += range(begins, ends)
        # Wind is steady, since a monthly mean is taken over whatever readings there are.
        shares = [1 if kind == "intermittent" else rng.uniform(0.7, 1) for _ in HALF_HOURS]
        output_mw[name] = [round(size_mw * shares[t] / (1 + (t in out)), 1) for t in HALF_HOURS]
    del output_mw["D_DSP1"]
    if not is_reformed:
        output_mw["B_G2"][30:] = [0] * 66  # so it stops being due a rebate
        events += [make.reserve_terms(start), make.sr_contract(20, 9000, month)]
        events += [make.lf_share(name, 0.25, month) for name in "ABCD"]
    for t in HALF_HOURS:
        now_mw = {name: own[t] for name, own in output_mw.items()}
        events += (
            _after(rng, first + t, t - len(HALF_HOURS), now_mw)
            if is_reformed
            else _before(rng, first + t, now_mw)
        )
    return events


def _before(rng, interval, output_mw):
    yield make.price(interval, rng.randrange(40, 80))
    yield make.lfas("B", interval, 20, 300)
    yield make.dsp_load("D_DSP1", interval, 30, 5, 40, dispatched=interval % 15 == 0)
    yield from (make.meter(name, interval, mw / 2) for name, mw in output_mw.items())


def _after(rng, interval, half_hour, output_mw):
    """`half_hour` counts from where `today` does."""
    yield {"type": "obligation", "facility": "D_ESR1", "interval": make.at(interval), "mw": 80}
    for at in range(6 * half_hour, 6 * half_hour + 6):
        yield today.raise_price(at, rng.randrange(20, 40))
        yield today.requirement(at, 200)
        yield today.requirement(at, sum(output_mw.values()), type="energy_requirement")
        yield from (today.enablement(name, at, 100) for name in PROVIDERS)
    for at in range(6 * half_hour, 6 * half_hour + 6):
        yield from (today.part(name, at, round(mw / 12, 6)) for name, mw in output_mw.items())


def half_hour_of(event, events):
    """Counted from the market's first. None for an event that is not of one interval."""
    if text := event.get("interval") or event.get("dispatch_interval"):
        since = datetime.fromisoformat(text) - datetime.fromisoformat(events[0]["from"])
        return since // timedelta(minutes=30)
    return None
