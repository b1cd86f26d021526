"""A generated market whose days are all alike, so that its future is known exactly.

Days are counted from the first of the month. Every amount is its own, so none is found by chance.
"""

from datetime import datetime, timedelta
from itertools import product

from tests.support.events import START, facility

OLD, NEW = "2019-09", "2024-04"  # both have 30 days. The second has five-minute dollars.
OWNERS = {"COAL": "JARRAH", "GT": "JARRAH", "CCGT": "KARRI", "PEAKER": "MARRI", "WIND": "TUART"}
CREDITS_MW = {"COAL": 300, "GT": 140, "CCGT": 260, "PEAKER": 1500, "WIND": 30}


def time_in(month, day, slot=0, minutes=0):
    first = datetime.fromisoformat(f"{month}-01T08:00").replace(tzinfo=START.tzinfo)
    return (first + timedelta(days=day, minutes=30 * slot + minutes)).isoformat()


def usual_mw(slot):
    return {"COAL": 240 + slot % 7, "GT": 120, "CCGT": 180, "PEAKER": 0, "WIND": 31 + slot}


def standing(month=OLD, first_day=0):
    """PEAKER never runs, so only its opening balance shows that it earns no rebate."""
    start = time_in(month, -120)
    events = [
        facility(name, "intermittent" if name == "WIND" else "scheduled", participant=owner)
        for name, owner in OWNERS.items()
    ]
    for name, mw in CREDITS_MW.items():
        holding = {"facility": name, "from": start, "credits_mw": mw, "monthly_price": 14_400}
        events.append({"type": "capacity"} | holding)
    opening = {"facility": "PEAKER", "at": time_in(month, first_day), "last_generated": start}
    events.append({"type": "opening_balance"} | opening)
    terms = {"margin_peak": 0.21, "margin_off_peak": 0.37, "from": start}
    terms |= {"sr_capacity_peak_mw": 211, "sr_capacity_off_peak_mw": 173}
    shares = {"JARRAH": 0.23, "RETAILER": 0.77}.items()
    events += [
        {"type": "lf_share", "month": month, "participant": p, "share": s} for p, s in shares
    ]
    return [*events, {"type": "reserve_terms"} | terms]


def days(numbers, month=OLD, mw=lambda day, slot: {}, price=lambda day, slot: 47 + slot):
    """`mw` gives the outputs that are not as usual. A `price` of None is not sent."""
    events = []
    for day, slot in ((day, slot) for day in numbers for slot in range(48)):
        when, outputs = {"interval": time_in(month, day, slot)}, usual_mw(slot) | mw(day, slot)
        if (dollars := price(day, slot)) is not None:
            events.append({"type": "price", "balancing_price": dollars} | when)
        events.append(
            {"type": "lfas", "participant": "KARRI", "up_mw": 41, "up_payment": 613.7} | when
        )
        if month == OLD:
            events += [
                {"type": "meter", "facility": f, "mwh": v / 2} | when for f, v in outputs.items()
            ]
        for part in range(6 * (month == NEW)):
            fine = {"dispatch_interval": time_in(month, day, slot, 5 * part)}
            events.append({"type": "raise_price", "price": 17.3 + part} | fine)
            events.append({"type": "raise_enablement", "facility": "CCGT", "mw": 77.7} | fine)
            events.append({"type": "raise_requirement", "mw": 77.7} | fine)
            events.append(
                {
                    "type": "network_risk",
                    "contingency": "LINE",
                    "mw": 333,
                    "facilities": ["GT", "WIND"],
                }
                | fine
            )
            events += [
                {"type": "dispatch_scada", "facility": f, "mwh": v / 12} | fine
                for f, v in outputs.items()
            ]
    return events


def requirements(numbers, mw=lambda slot: sum(usual_mw(slot).values())):
    """The energy requirement on those days of the month after the reform."""
    return [
        {
            "type": "energy_requirement",
            "dispatch_interval": time_in(NEW, day, slot, 5 * part),
            "mw": mw(slot),
        }
        for day, slot, part in product(numbers, range(48), range(6))
    ]


def unpriced(events, name):
    """The same events, with no price on that facility's credits."""
    return [
        each | {"monthly_price": None}
        if (each["type"], each.get("facility")) == ("capacity", name)
        else each
        for each in events
    ]


def out(name, first_day, stop_day, month=OLD, **mw):
    times = {"start": time_in(month, first_day), "end": time_in(month, stop_day)}
    return {"type": "outage_span", "facility": name} | times | mw


def without_gt(stopped):
    """Outputs when GT is out on those days: the two that are running make it up."""

    def mw(day, slot):
        usual = usual_mw(slot)
        room = {name: CREDITS_MW[name] - usual[name] for name in ("COAL", "CCGT")}
        raised = {f: usual[f] + 120 * spare / sum(room.values()) for f, spare in room.items()}
        return raised | {"GT": 0} if day in stopped else {}

    return mw
