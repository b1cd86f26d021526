"""Final results worked out plainly, in exact fractions. Shares no code with the worker."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cache
from itertools import pairwise, permutations
from math import factorial, gcd

HALF_HOUR = timedelta(minutes=30)
HOLD = timedelta(hours=2)
RULE_CHANGE = datetime(2019, 9, 1, tzinfo=UTC)
when = datetime.fromisoformat


def shapley_shares(capacities):
    """Average, over every order of joining, what each adds to the largest capacity so far."""
    paid = [Fraction(0)] * len(capacities)
    for order in permutations(range(len(capacities))):
        largest = 0
        for index in order:
            paid[index] += max(0, capacities[index] - largest)
            largest = max(largest, capacities[index])
    return [each / factorial(len(capacities)) / (max(capacities) or 1) for each in paid]


def block_shares(capacities):
    floors, sizes = (200, 125, 65, 45, 10), (100, 75, 60, 20, 35)
    blocks = [next((b for b in range(5) if mw > floors[b]), None) for mw in capacities]
    counts = [sum(block is not None and block <= b for block in blocks) for b in range(5)]
    rbs = [Fraction(sizes[b], 290) / counts[b] if counts[b] else 0 for b in range(5)]
    rgs = [Fraction(0) if block is None else sum(rbs[block:]) for block in blocks]
    return [each / (sum(rgs) or 1) for each in rgs]


def start_of(time):
    return time.replace(minute=time.minute // 30 * 30, second=0)


class Reference:
    def __init__(self, events):
        self.standing, self.readings, self.samples = defaultdict(dict), {}, defaultdict(dict)
        for event in sorted(events, key=lambda event: event.get("version", 0)):
            if event["type"] == "facility":
                self.standing[event["facility"]][when(event["from"])] = event
            elif event["type"] in ("meter", "scada"):
                self.readings[event["facility"], when(event["interval"]), event["type"]] = event
            elif event["type"] == "scada_sample":
                self.samples[event["facility"]][when(event["time"])] = event
        self.reported = {key[:2] for key in self.readings}
        self.reported |= {(name, start_of(t)) for name, own in self.samples.items() for t in own}
        bridged = {
            start_of(earlier) + count * HALF_HOUR
            for name in list(self.samples)
            for earlier, later in pairwise(self.sample_times(name))
            if later - earlier <= HOLD
            for count in range((start_of(later) - start_of(earlier)) // HALF_HOUR)
        }
        # A live market's clock closes an interval that no one reports. A test must say which.
        unreported = {when(e["interval"]) for e in events if e["type"] == "closed by the clock"}
        self.intervals = sorted({interval for _, interval in self.reported} | bridged | unreported)
        self.reading = cache(self.reading)

    def registration(self, name, interval):
        begun = [start for start in self.standing.get(name, ()) if start <= interval]
        event = self.standing[name][max(begun)] if begun else None
        return None if event and "to" in event and when(event["to"]) <= interval else event

    def is_plausible(self, name, interval, mw):
        most = (self.registration(name, interval) or {}).get("max_mw")
        return most is None or abs(mw) <= 1.5 * most

    def sample_times(self, name):
        own = self.samples.get(name, {})
        return sorted(t for t, e in own.items() if self.is_plausible(name, start_of(t), e["mw"]))

    def standing_samples(self, name, interval):
        """The sample that stands for each step of time, or nothing if any step has none."""
        times = self.sample_times(name)
        own, standing = [t for t in times if start_of(t) == interval], []
        step = timedelta(seconds=gcd(60, *(t.second for t in times)))
        starts = [interval + count * step for count in range(HALF_HOUR // step)]
        for start in starts:
            held = [t for t in times if t <= start and (t >= interval or start - t < HOLD)]
            standing += held[-1:] or own[:1]
        return (
            [self.samples[name][time] for time in standing] if len(standing) == len(starts) else []
        )

    def reading(self, name, interval):
        """MWh (or None), its source, and the explicit flag (or None)."""
        metered = (self.registration(name, interval) or {}).get("metered", True)
        meter, scada = (
            each if each and self.is_plausible(name, interval, 2 * each["mwh"]) else None
            for each in (self.readings.get((name, interval, kind)) for kind in ("meter", "scada"))
        )
        samples = self.standing_samples(name, interval) if interval in self.intervals else []
        flags = [each["synchronised"] for each in samples if "synchronised" in each]
        flag = (scada or {}).get("synchronised", all(flags) if flags else None)
        source = "scada_stand_in" if metered else "scada"
        if metered and meter:
            mwh, source = Fraction(str(meter["mwh"])), "meter"
        elif scada:
            mwh = Fraction(str(scada["mwh"]))
        elif samples:
            mwh = sum(Fraction(str(each["mw"])) for each in samples) / len(samples) / 2
        else:
            return None, "missing", None
        return Fraction(round(mwh * 10**6), 10**6), source, flag

    def capacity(self, name, interval):
        mwh, _, flag = self.reading(name, interval)
        if mwh is None or not (mwh > 0 if flag is None else flag):
            return Fraction(0)
        if self.registration(name, interval)["class"] == "intermittent":
            month = interval.astimezone(UTC).month
            same = [t for t in self.intervals if t.astimezone(UTC).month == month]
            known = [self.reading(name, t)[0] for t in same if self.registration(name, t)]
            known = [each for each in known if each is not None]
            mwh = sum(known) / len(known)
        return 2 * mwh if 2 * mwh > 10 else Fraction(0)

    def runway(self, interval):
        found = {name: self.registration(name, interval) for name in sorted(self.standing)}
        registered = {name: event for name, event in found.items() if event}
        names = [
            name
            for name, event in registered.items()
            if event["class"] != "demand_side"
            and not (event["class"] == "intermittent" and event.get("exempt"))
            and (
                event["class"] != "scheduled"
                or all(other.get("part_of") != name for other in registered.values())
            )
            and registered.get(event.get("part_of"), {"class": "scheduled"})["class"] == "scheduled"
        ]
        capacities = [self.capacity(name, interval) for name in names]
        shares = (shapley_shares if interval >= RULE_CHANGE else block_shares)(capacities)
        owners = defaultdict(Fraction)
        for name, share in zip(names, shares, strict=True):
            owners[registered[name]["participant"]] += share
        sources = [self.reading(name, interval)[1] for name in names]
        return {
            "status": "final",
            "facilities": [
                {"facility": name, "mw": float(mw), "fsrs": float(share), "source": source}
                for name, mw, share, source in zip(names, capacities, shares, sources, strict=True)
            ],
            "participants": [
                {"participant": owner, "sr_share": float(owners[owner])} for owner in sorted(owners)
            ],
            "missing": [n for n, source in zip(names, sources, strict=True) if source == "missing"],
            "unregistered": sorted(
                name
                for name in {name for name, _ in self.reported} - registered.keys()
                if self.reading(name, interval)[0] is not None
            ),
        }
