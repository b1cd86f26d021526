"""Events of the five-minute market. Dispatch Intervals are counted from 08:00 on 1 March 2024."""

from datetime import datetime, timedelta

from tests.support.events import START, facility, month_close

TODAY = datetime(2024, 3, 1, 8, tzinfo=START.tzinfo)
CLOSES = [month_close("2024-02"), month_close("2024-03")]
NAMES = "ABCDE"


def when(dispatch, minutes=0):
    return (TODAY + timedelta(minutes=5 * dispatch + minutes)).isoformat()


def _event(kind, dispatch, **fields):
    return {"type": kind, "dispatch_interval": when(dispatch)} | fields


def part(name, dispatch, mwh, **more):
    return _event("dispatch_scada", dispatch, facility=name, mwh=mwh, **more)


def risk(name, dispatch, mw, **more):
    return _event("facility_risk", dispatch, facility=name, mw=mw, **more)


def network(name, dispatch, mw, facilities, **more):
    return _event(
        "network_risk", dispatch, contingency=name, mw=mw, facilities=[*facilities], **more
    )


def raise_price(dispatch, price, **more):
    return _event("raise_price", dispatch, price=price, **more)


def requirement(dispatch, mw, **more):
    return _event("raise_requirement", dispatch, mw=mw, **more)


def enablement(name, dispatch, mw, **more):
    return _event("raise_enablement", dispatch, facility=name, mw=mw, **more)


def power(name, minutes, mw, **more):
    return {"type": "scada_sample", "facility": name, "time": when(0, minutes), "mw": mw} | more


def todays_market(rng, dispatches=range(-8, 7)):
    """About a month's end, with every source of risk, gaps, ties and corrections.

    No two of its events tie on key and version, so any order must give the same.
    """

    def mw():
        return rng.choice(
            [0, 10, 120, round(rng.uniform(0, 330), 3), round(rng.uniform(0, 330), 3)]
        )

    events = [facility("A", max_mw=rng.choice([150, 400])), facility("B", participant="PA")]
    events += [facility("C", "intermittent"), facility("D"), facility("DSP", "demand_side")]
    events += [facility("E", to=when(6)), facility("D", start=when(0), participant="PNEW")]
    for at in dispatches:
        for name in [*NAMES, "STRANGER"] if rng.random() < 0.85 else []:
            if name in "AC" or rng.random() < 0.3:
                events.append(part(name, at, round((mw() - 5) / 12, 4)))
            if rng.random() < 0.15:
                events += [risk(name, at, mw(), version=v) for v in range(rng.randint(1, 2))]
            minutes = rng.sample([0, 0.5, 2, 4.75], rng.choice([0, 0, 1, 3]) * (name in "ABD"))
            events += [power(name, 5 * at + minute, mw() - 5) for minute in minutes]
        for line in rng.sample(["NORTH", "EAST", "SOUTH"], rng.randint(0, 3)):
            members = rng.sample([*NAMES, "DSP", "NOBODY"], rng.randint(0, 3))
            events.append(network(line, at, rng.choice([400, 400, 2 * mw()]), members))
        events += [raise_price(at, round(rng.uniform(-2, 90), 2))] * (rng.random() < 0.85)
        events += [requirement(at, mw())] * (rng.random() < 0.7)
        for name in rng.sample([*NAMES, "DSP", "LOAD"], rng.choice([0, 1, 3])):
            events.append(enablement(name, at, mw(), performance_factor=rng.choice([1, 0.8, 0])))
    return events


def with_most_risks_known(rng, events):
    """Fills most gaps of `todays_market`, and adds what decides whether the others matter.

    The list may be undated, and U has readings on one day alone. S is too small to matter, but
    for its last reading, which may be large. Neither has a `max_mw`.
    """
    dispatches = [
        at for at in range(-99, 99) if any(e.get("dispatch_interval") == when(at) for e in events)
    ]
    have_parts = {(e["facility"], e["dispatch_interval"]) for e in events if "mwh" in e}
    added = [facility("S"), facility("U"), part("S", dispatches[-1], rng.choice([0.5, 1, 20]))]
    added += [facility("STRANGER")] * (rng.random() < 0.7)
    for at in dispatches[:-1]:
        added += [requirement(at, 5, version=-1)] * (rng.random() < 0.7)
        added += [part("S", at, 0.5)] * (rng.random() < 0.8)
        added += [part("U", at, 7)] * (at >= 0 and rng.random() < 0.9)
        # B is left to its samples, which a reading would outrank.
        for name in [*"ACDE", "STRANGER"] if rng.random() < 0.9 else []:
            mwh = 0.5 if name == "STRANGER" else rng.choice([0, 4, 12.5])
            added += [part(name, at, mwh)] * ((name, when(at)) not in have_parts)
        if rng.random() < 0.5:
            added.append(_event("energy_requirement", at, mw=rng.choice([50, 50, 50, 700])))
    if rng.random() < 0.25:  # with dates, U's silence would leave a whole day not known
        return events + [each for each in added if each.get("facility") != "U"]
    return [e | {"undated": True} if e["type"] == "facility" else e for e in events + added]
