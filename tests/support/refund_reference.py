"""Final refunds worked out plainly, in exact fractions. Shares no code with the worker."""

import calendar
from collections import defaultdict
from datetime import UTC, datetime
from fractions import Fraction
from functools import cache
from itertools import groupby
from math import ceil, floor

from tests.support.reference import HALF_HOUR, Reference, when

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
KINDS = ("forced_mw", "planned_mw", "consequential_mw")
RULES = {
    "dispatchable_window_intervals": 4320,
    "exempt_count_days": 1000,
    "exempt_count_limit": 8400,
    "exempt_count_basis": "share_of_credits",
    "rebate_lookback_intervals": 1440,
    "refund_cap_ratio": 1,
}


def exact(number):
    return Fraction(str(number))


def number_of(text):
    return (when(text) - EPOCH) / HALF_HOUR


def time_of(t):
    return EPOCH + t * HALF_HOUR


def titm(t):
    return 48 * calendar.monthrange(time_of(t).year, time_of(t).month)[1]


def year_of(t):
    year = time_of(t).year - (time_of(t).month < 10)
    return range(*(int(number_of(f"{y}-10-01T00:00Z")) for y in (year, year + 1)))


class RefundReference(Reference):
    """Intervals are numbered from the epoch."""

    def __init__(self, events, rules):
        super().__init__(events)
        self.rules = RULES | rules
        self.closed = [int(number_of(each.isoformat())) for each in self.intervals]
        self.holdings, self.recorded, self.loads = defaultdict(dict), defaultdict(dict), {}
        self.opening_counts = {}
        for event in sorted(events, key=lambda event: event.get("version", 0)):
            self._take(event, event.get("facility"))
        self._add_records(events)
        self.first = min([*self.closed, *(t for _, t in self.recorded)])
        for method in (
            *("holding", "credits", "outage", "count", "added", "cap"),
            *("sent_out", "listed", "spare", "figures"),
        ):
            setattr(self, method, cache(getattr(self, method)))

    def _take(self, event, name):
        if event["type"] == "capacity":
            held = exact(event["credits_mw"]), exact(event["monthly_price"])
            self.holdings[name][number_of(event["from"])] = held
        elif event["type"] == "outage":
            quantities = {kind: exact(event.get(kind, 0)) for kind in KINDS}
            self.recorded[name, int(number_of(event["interval"]))] = quantities
        elif event["type"] == "outage_span" and "id" not in event:
            quantities = {kind: exact(event[kind]) for kind in KINDS if kind in event}
            for t in range(int(number_of(event["start"])), int(number_of(event["end"]))):
                self.recorded[name, t].update(quantities)
        elif event["type"] == "opening_balance":
            self.opening_counts[name] = int(number_of(event["at"])) // 48, event["exempt_count"]
        elif event["type"] == "dsp_load":
            self.loads[name, int(number_of(event["interval"]))] = event

    def _add_records(self, events):
        ordered = sorted(events, key=lambda event: event.get("version", 0))
        for event in {each["id"]: each for each in ordered if "id" in each}.values():
            start = Fraction(number_of(event["start"])).limit_denominator(30)
            end = number_of(event["end"]) if "end" in event else max(start, self.closed[-1]) + 1
            end = Fraction(end).limit_denominator(30)
            for t in range(floor(start), ceil(end)) if event.get("status") != "Cancelled" else ():
                own, part = self.recorded[event["facility"], t], min(end, t + 1) - max(start, t)
                own |= {k: own.get(k, 0) + exact(event[k]) * part for k in KINDS if k in event}

    def holding(self, name, t):
        begun = [start for start in self.holdings.get(name, ()) if start <= t]
        return self.holdings[name][max(begun)] if begun else None

    def credits(self, name, t):
        return (self.holding(name, t) or [0])[0]

    def outage(self, name, t):
        """Forced, planned and total MW within the credits, and whether it was above them."""
        forced, planned, other = (self.recorded.get((name, t), {}).get(k, 0) for k in KINDS)
        credits, total = self.credits(name, t), forced + planned + other
        forced = min(forced, credits)
        return forced, min(planned, credits - forced), min(total, credits), total > credits

    def count(self, name, day):
        earliest = max(day - self.rules["exempt_count_days"], self.first // 48)
        opened, count = self.opening_counts.get(name, (day + 1, 0))
        if day - self.rules["exempt_count_days"] < opened <= day:
            return exact(count) + sum(self.added(name, since) for since in range(opened, day))
        return sum(self.added(name, earlier) for earlier in range(earliest, day))

    def added(self, name, day):
        if self.count(name, day) >= self.rules["exempt_count_limit"]:
            return 0
        out = [t for t in range(day * 48, day * 48 + 48) if self.outage(name, t)[1]]
        if self.rules["exempt_count_basis"] == "intervals":
            return len(out)
        return sum(self.outage(name, t)[1] / self.credits(name, t) for t in out)

    def cap(self, name, year):
        days = (range(t, t + 48) for t in year[::48])
        total = 0
        for day in days:
            whole = self.holding(name, day[0]) is self.holding(name, day[-1])
            for t in day[:1] if whole else day:
                credits, price = self.holding(name, t) or (0, 0)
                total += Fraction(credits * price * (48 if whole else 1), titm(t))
        return total * exact(self.rules["refund_cap_ratio"])

    def kind(self, name, t):
        return (self.registration(name, time_of(t)) or {}).get("class")

    def sent_out(self, name, t):
        """MWh, and whether any of it is missing."""
        own = self.reading(name, time_of(t))[0]
        standing = filter(None, (self.registration(other, time_of(t)) for other in self.standing))
        units = [each["facility"] for each in standing if each.get("part_of") == name]
        if own is not None or not units:
            return own or 0, own is None
        parts = [self.reading(unit, time_of(t))[0] for unit in units]
        return sum(filter(None, parts)), None in parts

    def listed(self, t):
        return [n for n in sorted(self.holdings) if self.holding(n, t) and self.kind(n, t)]

    def spare(self, name, t):
        if self.kind(name, t) != "scheduled" or not self.credits(name, t):
            return 0
        unused = self.credits(name, t) - self.outage(name, t)[2] - 2 * self.sent_out(name, t)[0]
        return max(0, unused)

    def figures(self, name, t):
        length = self.rules["dispatchable_window_intervals"]
        window = range(t - length + 1, t + 1)
        runs = groupby(self.credits(name, pt) for pt in window)
        credits = sum(mw * len(list(run)) for mw, run in runs)
        outages = [self.outage(name, pt) for pt in window if (name, pt) in self.recorded]
        dispatchable = 1 - sum(each[0] for each in outages) / credits if credits else Fraction(1)
        rf_floor = 1 - Fraction(3, 4) * dispatchable
        dynamic = exact(11.75) - exact(5.75) / 750 * sum(self.spare(n, t) for n in self.listed(t))
        rf = min(6, max(dynamic, rf_floor))
        forced, planned, *_ = self.outage(name, t)
        allowance = max(0, self.rules["exempt_count_limit"] - self.count(name, t // 48))
        payable = forced + planned * (self.kind(name, t) == "scheduled" and not allowance)
        rate = rf * self.holding(name, t)[1] / titm(t)
        known = sum(pt >= self.first and bool(self.holding(name, pt)) for pt in window)
        return rate * payable, {
            "credits_mw": self.credits(name, t),
            "forced_mw": forced,
            "planned_mw": planned,
            "spare_mw": self.spare(name, t),
            "dispatchable": dispatchable,
            "window_coverage": Fraction(known, length),
            "capped_intervals": sum(each[3] for each in outages),
            "exempt_count": self.count(name, t // 48),
            "exempt_allowance": allowance,
            "rf_floor": rf_floor,
            "rf": rf,
            "refund_rate": rate,
        }

    def paid_through(self, name, year, last):
        earlier = [
            pt for pt in self.closed if pt in year and pt <= last and name in self.listed(pt)
        ]
        return min(self.cap(name, year), sum(self.figures(name, pt)[0] for pt in earlier))

    def generated(self, name, t):
        if self.loads.get((name, t), {}).get("dispatched"):
            return True
        generator = t in self.closed and self.kind(name, t) != "demand_side"
        return generator and self.sent_out(name, t)[0] > 0

    def available(self, name, t):
        if self.kind(name, t) == "scheduled":
            return self.credits(name, t) - self.outage(name, t)[2]
        load = self.loads.get((name, t))
        if self.kind(name, t) != "demand_side" or not load or not self.credits(name, t):
            return 0
        reducible = 2 * exact(load["load_mwh"]) - exact(load["minimum_consumption_mw"])
        return max(0, min(reducible, exact(load["rcoq_mw"])))

    def row(self, name, t):
        year = year_of(t)
        before, after = (self.paid_through(name, year, last) for last in (t - 1, t))
        lately = range(t - self.rules["rebate_lookback_intervals"] + 1, t + 1)
        in_set = self.kind(name, t) in ("scheduled", "demand_side") and self.credits(name, t) > 0
        reached = after >= self.cap(name, year)
        return self.figures(name, t)[1] | {
            "refund": after - before,
            "cap_reached": reached,
            "available_mw": self.available(name, t),
            "eligible": in_set and not reached and any(self.generated(name, pt) for pt in lately),
        }

    def is_missing(self, name, t):
        if self.kind(name, t) == "demand_side":
            return (name, t) not in self.loads
        return self.kind(name, t) == "scheduled" and self.sent_out(name, t)[1]

    def refund(self, t):
        rows = {name: self.row(name, t) for name in self.listed(t)}
        total = sum(row["refund"] for row in rows.values())
        weight = sum(row["available_mw"] * row["eligible"] for row in rows.values())
        for row in rows.values():
            row["rebate"] = total * row["available_mw"] * row["eligible"] / (weight or 1)
        credited = [name for name in sorted(self.holdings) if self.credits(name, t)]
        return {
            "status": "final",
            "spare_mw": float(sum(row["spare_mw"] for row in rows.values())),
            "total_refund": float(total),
            "unallocated": 0.0 if weight else float(total),
            "facilities": [
                {
                    "facility": name,
                    "participant": self.registration(name, time_of(t))["participant"],
                }
                | {k: v if isinstance(v, bool) else float(v) for k, v in row.items()}
                for name, row in rows.items()
            ],
            "missing": [name for name in credited if self.is_missing(name, t)],
            "unregistered": [name for name in credited if not self.kind(name, t)],
            "outage_above_credits": [name for name in "ABCDE" if self.outage(name, t)[3]],
        }

    def refunds(self):
        return {
            interval.isoformat(): self.refund(t)
            for interval, t in zip(self.intervals, self.closed, strict=True)
            if any(self.holding(name, t) for name in self.holdings)
        }
