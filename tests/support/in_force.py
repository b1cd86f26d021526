"""Which events stand, after corrections and withdrawals. It shares no code with the worker.

The references take only such events, written in one way.
"""

from collections import defaultdict
from datetime import datetime, timedelta, timezone

from tests.support.mistakes import KEYS
from tests.support.reference import start_of

AWST = timezone(timedelta(hours=8))
_TIMES = ("interval", "dispatch_interval", "time", "from", "to", "start", "end", "at", "as_at")


def in_force(events):
    """Of each key, the highest version, then the latest `as_at`, then the last to arrive.

    A version that an exact withdrawal names takes no part.
    """
    events = [_with_zones(each) for each in events if each.get("of", each["type"]) in KEYS]
    struck = {(_key(each), each.get("version", 0)) for each in events if each.get("exact")}
    standing = {}
    for event in events:
        if (key := _key(event), event.get("version", 0)) in struck:
            continue
        if key not in standing or _supersedes(event, standing[key]):
            standing.pop(key, None)
            standing[key] = event
    kept = [event for event in standing.values() if event["type"] != "withdraw"]
    stated = {e["facility"] for e in kept if e["type"] == "facility" and not e.get("assumed")}
    return [event for event in kept if not (event.get("assumed") and event["facility"] in stated)]


def half_hours_of(events):
    """The `scada` events that six `dispatch_scada` events each add up to."""
    parts = defaultdict(list)
    for event in (each for each in events if each["type"] == "dispatch_scada"):
        start = start_of(datetime.fromisoformat(event["dispatch_interval"]))
        parts[event["facility"], start.isoformat()].append(event["mwh"])
    return [
        {"type": "scada", "facility": facility, "interval": interval, "mwh": sum(own)}
        for (facility, interval), own in parts.items()
        if len(own) == 6
    ]


def _key(event):
    kind = event.get("of", event["type"])
    fields = ("id",) if "id" in event else KEYS[kind]
    return kind, event.get("assumed", False), *(event.get(name) for name in fields)


def _supersedes(event, kept):
    if event.get("version", 0) != kept.get("version", 0):
        return event.get("version", 0) > kept.get("version", 0)
    return "as_at" not in event or "as_at" not in kept or event["as_at"] >= kept["as_at"]


def _with_zones(event):
    times = {name: datetime.fromisoformat(event[name]) for name in _TIMES if name in event}
    zoned = {name: time.replace(tzinfo=time.tzinfo or AWST) for name, time in times.items()}
    return event | {name: time.astimezone(AWST).isoformat() for name, time in zoned.items()}
