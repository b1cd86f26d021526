"""Final results worked out plainly, in exact fractions. Shares no code with the worker."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from fractions import Fraction
from functools import cache
from itertools import pairwise, permutations
from math import factorial, gcd, lcm

HALF_HOUR = timedelta(minutes=30)
HOLD = timedelta(hours=2)
RULE_CHANGE = datetime(2019, 9, 1, tzinfo=UTC)
REFORM = datetime(2023, 10, 1, tzinfo=UTC)
ONE_PERCENT = Fraction(1, 100)
when = datetime.fromisoformat


def exact(number):
    return Fraction(str(number))


def published(figure):
    """None stands for a figure that is not known."""
    return None if figure is None else float(figure)


def shapley_shares(capacities):
    """Average, over every order of joining, what each adds to the largest capacity so far."""
    scale = lcm(*(Fraction(mw).denominator for mw in capacities))  # whole numbers are quicker
    sizes = {index: int(mw * scale) for index, mw in enumerate(capacities) if mw}
    paid = [0] * len(capacities)
    for order in permutations(sizes):
        largest = 0
        for index in order:
            if sizes[index] > largest:
                paid[index] += sizes[index] - largest
                largest = sizes[index]
    return [Fraction(each, factorial(len(sizes)) * max([1, *sizes.values()])) for each in paid]


def block_shares(capacities):
    floors, sizes = (200, 125, 65, 45, 10), (100, 75, 60, 20, 35)
    blocks = [next((b for b in range(5) if mw > floors[b]), None) for mw in capacities]
    counts = [sum(block is not None and block <= b for block in blocks) for b in range(5)]
    rbs = [Fraction(sizes[b], 290) / counts[b] if counts[b] else 0 for b in range(5)]
    rgs = [Fraction(0) if block is None else sum(rbs[block:]) for block in blocks]
    return [each / (sum(rgs) or 1) for each in rgs]


def start_of(time):
    return time.replace(minute=time.minute // 30 * 30, second=0)


def day_of(time):
    """A Trading Day starts at midnight UTC."""
    return time.astimezone(UTC).date()


def counted(mw):
    return mw if mw > 10 else Fraction(0)


def is_short(outputs_mw, required_mw):
    return sum(max(0, mw) for mw in outputs_mw) < Fraction(95, 100) * required_mw


class Reference:
    def __init__(self, events, hold=HOLD):
        self.hold = hold
        self.standing, self.readings, self.samples = defaultdict(dict), {}, defaultdict(dict)
        self.five_minutes = defaultdict(dict)  # by type and facility, then MW by time
        for event in sorted(events, key=lambda event: event.get("version", 0)):
            if event["type"] == "facility":
                self.standing[event["facility"]][when(event["from"])] = event
            elif event["type"] in ("meter", "scada"):
                self.readings[event["facility"], when(event["interval"]), event["type"]] = event
            elif event["type"] == "scada_sample":
                self.samples[event["facility"]][when(event["time"])] = event
            elif event["type"] in ("dispatch_scada", "facility_risk", "energy_requirement"):
                mw = 12 * exact(event["mwh"]) if "mwh" in event else exact(event["mw"])
                own = self.five_minutes[event["type"], event.get("facility")]
                own[when(event["dispatch_interval"])] = mw
        self.reported = {key[:2] for key in self.readings}
        self.reported |= {(name, start_of(t)) for name, own in self.samples.items() for t in own}
        bridged = {
            start_of(earlier) + count * HALF_HOUR
            for name in list(self.samples)
            for earlier, later in pairwise(self.sample_times(name))
            if later - earlier <= hold
            for count in range((start_of(later) - start_of(earlier)) // HALF_HOUR)
        }
        # A live market's clock closes an interval that no one reports. A test must say which.
        unreported = {when(e["interval"]) for e in events if e["type"] == "closed by the clock"}
        self.intervals = sorted({interval for _, interval in self.reported} | bridged | unreported)
        self.names = sorted({name for name, _ in self.reported})
        for method in ("reading", "registered", "applicable", "silent", "readings_mw", "runway"):
            setattr(self, method, cache(getattr(self, method)))

    def registration(self, name, interval):
        begun = [start for start in self.standing.get(name, ()) if start <= interval]
        event = self.standing[name][max(begun)] if begun else None
        return None if event and "to" in event and when(event["to"]) <= interval else event

    def is_plausible(self, name, interval, mw):
        most = (self.registration(name, interval) or {}).get("max_mw")
        return abs(mw) <= (1000 if most is None else 1.5 * most)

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
            held = [t for t in times if t <= start and (t >= interval or start - t < self.hold)]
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
        if (self.registration(name, interval) or {}).get("class") == "intermittent":
            month = interval.astimezone(UTC).month
            same = [t for t in self.intervals if t.astimezone(UTC).month == month]
            known = [self.reading(name, t)[0] for t in same if self.registration(name, t)]
            known = [each for each in known if each is not None]
            mwh = sum(known) / len(known)
        return counted(2 * mwh)

    def registered(self, interval):
        found = {name: self.registration(name, interval) for name in sorted(self.standing)}
        return {name: event for name, event in found.items() if event}

    def applicable(self, interval):
        registered = self.registered(interval)
        return [
            name
            for name, event in registered.items()
            if event["class"] not in ("demand_side", "load")
            and not (event["class"] == "intermittent" and event.get("exempt"))
            and (
                event["class"] != "scheduled"
                or all(other.get("part_of") != name for other in registered.values())
            )
            and registered.get(event.get("part_of"), {"class": "scheduled"})["class"] == "scheduled"
        ]

    def silent(self, interval):
        return [n for n in self.applicable(interval) if self.reading(n, interval)[0] is None]

    def strangers(self, interval):
        """Those with a reading and no registration, and the MW that each would count."""
        others = (name for name in self.names if name not in self.registered(interval))
        return {
            n: self.capacity(n, interval)
            for n in others
            if self.reading(n, interval)[0] is not None
        }

    def readings_mw(self, name):
        """Each of its readings, of either length, with its Trading Day."""
        half_hours = ((t, self.reading(name, t)[0]) for t in self.intervals)
        found = [(t, 2 * mwh) for t, mwh in half_hours if mwh is not None]
        for kind in ("dispatch_scada", "facility_risk"):
            found += self.five_minutes[kind, name].items()
        return [(day_of(t), mw) for t, mw in found]

    def out_of_service(self, interval, silent):
        """Those of an undated list with no reading all day, where most of the list has one."""
        undated = {
            n for n in self.applicable(interval) if self.registered(interval)[n].get("undated")
        }
        absent = undated.intersection(silent)
        if 2 * len(absent) >= len(undated):
            return set()
        return {n for n in absent if all(day != day_of(interval) for day, _ in self.readings_mw(n))}

    def size(self, name, interval):
        """Its max_mw, or else its largest reading in the Trading Month, or else None."""
        if max_mw := self.registration(name, interval).get("max_mw"):
            return exact(max_mw)
        month = day_of(interval).replace(day=1)
        own = (mw for day, mw in self.readings_mw(name) if day.replace(day=1) == month)
        return max(own, default=None)

    def are_shares_known(self, interval, reported, strangers, share_out):
        """`reported` and `strangers` are MW by name. `share_out` turns such MW into shares."""
        if len({self.registered(interval)[name]["participant"] for name in reported}) < 2:
            return False
        silent = set(self.applicable(interval)) - reported.keys()
        sizes = {n: self.size(n, interval) for n in silent - self.out_of_service(interval, silent)}
        sized = {name: counted(mw) for name, mw in sizes.items() if mw is not None}
        largest = max(11, *reported.values(), *sized.values())  # it must count, even if alone
        lacking = dict.fromkeys(sizes, largest) | sized | strangers
        if not any(lacking.values()):
            return True
        shares = share_out(reported | lacking)
        return sum(shares[name] for name in lacking) <= ONE_PERCENT

    def is_output_short(self, interval):
        required = self.five_minutes["energy_requirement", None]
        parts = [mw for t, mw in required.items() if start_of(t) == interval >= REFORM]
        outputs = (2 * (self.reading(name, interval)[0] or 0) for name in self.names)
        return bool(parts) and is_short(outputs, sum(parts) / len(parts))

    def runway(self, interval):
        def share_out(mw):
            method = shapley_shares if interval >= RULE_CHANGE else block_shares
            return dict(zip(mw, method([*mw.values()]), strict=True))

        silent, strangers = self.silent(interval), self.strangers(interval)
        capacities = {name: self.capacity(name, interval) for name in self.applicable(interval)}
        reported = {name: mw for name, mw in capacities.items() if name not in silent}
        is_known = self.are_shares_known(interval, reported, strangers, share_out)
        is_known &= not self.is_output_short(interval)
        shares, owners = share_out(capacities), defaultdict(Fraction)
        for name, share in shares.items():
            owners[self.registered(interval)[name]["participant"]] += share
        return {
            "status": "final",
            "facilities": [
                {
                    "facility": name,
                    "mw": float(mw),
                    "fsrs": float(shares[name]) if is_known else None,
                    "source": self.reading(name, interval)[1],
                }
                for name, mw in capacities.items()
            ],
            "participants": [
                {"participant": owner, "sr_share": float(owners[owner]) if is_known else None}
                for owner in sorted(owners)
            ],
            "missing": silent,
            "unregistered": [*strangers],
        }
