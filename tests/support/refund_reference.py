"""Final refunds worked out plainly, in exact fractions. Shares no code with the worker."""

import calendar
from collections import defaultdict
from datetime import UTC, datetime
from fractions import Fraction
from functools import cache
from itertools import groupby
from math import ceil, floor, inf

from tests.support.reference import (
    HALF_HOUR,
    ONE_PERCENT,
    REFORM,
    Reference,
    exact,
    published,
    when,
)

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


def number_of(text):
    return (when(text) - EPOCH) / HALF_HOUR


def time_of(t):
    return EPOCH + t * HALF_HOUR


def titm(t):
    return 48 * calendar.monthrange(time_of(t).year, time_of(t).month)[1]


def year_of(t):
    year = time_of(t).year - (time_of(t).month < 10)
    return range(*(int(number_of(f"{y}-10-01T00:00Z")) for y in (year, year + 1)))


def refund_factor(spare_mw, rf_floor):
    return min(6, max(exact(11.75) - exact(5.75) / 750 * spare_mw, rf_floor))


class RefundReference(Reference):
    """Intervals are numbered from the epoch. None stands for a figure that is not known."""

    def __init__(self, events, rules):
        super().__init__(events)
        self.rules = RULES | rules
        self.closed = [int(number_of(each.isoformat())) for each in self.intervals]
        self.holdings, self.recorded, self.loads = defaultdict(dict), defaultdict(dict), {}
        self.opening_counts, self.obligations = {}, {}
        ordered = sorted(events, key=lambda event: event.get("version", 0))
        self._last_spans = {
            (event["facility"], event["start"], kind): event
            for event in ordered
            for kind in KINDS
            if event["type"] == "outage_span" and "id" not in event and kind in event
        }
        for event in ordered:
            self._take(event, event.get("facility"))
        self._add_records(events)
        self.first = min([*self.closed, *(t for _, t in self.recorded)])
        self.first_outage = min((t for _, t in self.recorded), default=inf)
        for method in (
            *("holding", "credits", "outage", "count", "added", "cap"),
            *("sent_out", "listed", "spare", "figures", "spare_range", "uncapped", "paid_through"),
            *("kind", "is_unread", "creditless", "unseen_mw", "history_from", "generated"),
        ):
            setattr(self, method, cache(getattr(self, method)))

    def _take(self, event, name):
        if event["type"] == "capacity":
            # Refunds and their cap are both in proportion to the price, so any can stand in.
            price = event.get("monthly_price")
            held = exact(event["credits_mw"]), exact(1 if price is None else price), event
            self.holdings[name][number_of(event["from"])] = held
        elif event["type"] == "obligation":
            self.obligations[name, int(number_of(event["interval"]))] = exact(event["mw"])
        elif event["type"] == "outage":
            quantities = {kind: exact(event.get(kind, 0)) for kind in KINDS}
            self.recorded[name, int(number_of(event["interval"]))] = quantities
        elif event["type"] == "outage_span" and "id" not in event:
            kinds = [k for k in KINDS if self._last_spans.get((name, event["start"], k)) is event]
            quantities = {kind: exact(event[kind]) for kind in kinds}
            first, stop = (int(number_of(event[each])) for each in ("start", "end"))
            for t in range(first, stop) if kinds else ():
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

    def is_unpriced(self, name, t):
        return bool(self.credits(name, t)) and self.holding(name, t)[2].get("monthly_price") is None

    def is_unpriced_in_year(self, name, t):
        changes = (ceil(start) for start in self.holdings[name])
        return any(
            self.is_unpriced(name, pt) for pt in (year_of(t)[0], *changes) if pt in year_of(t)
        )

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
                credits, price, *_ = self.holding(name, t) or (0, 0)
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

    def is_unread(self, name, t):
        excused = self.out_of_service(time_of(t), self.silent(time_of(t)))
        return self.sent_out(name, t)[1] and name not in excused

    def has_whole_table(self, t):
        held = filter(None, (self.holding(name, t) for name in self.holdings))
        return any(event.get("whole_table") for *_, event in held)

    def creditless(self, t):
        """The registered facilities whose credits are not known, with the most each could hold."""
        registered = self.registered(time_of(t))
        holders = self.listed(t)
        # Credits may be with an aggregate, or else with its units.
        covered = {registered[name].get("part_of") for name in holders}
        covered |= {n for n, event in registered.items() if self.holding(event.get("part_of"), t)}
        return {
            name: 0 if name in covered else exact(event["max_mw"]) if event.get("max_mw") else inf
            for name, event in registered.items()
            if name not in holders and not self.has_whole_table(t)
        }

    def creditless_available(self, t):
        """The most that outage could have left to each Scheduled Generator among them."""
        return {
            name: max(0, mw - sum(self.recorded.get((name, t), {}).values()))
            for name, mw in self.creditless(t).items()
            if self.kind(name, t) == "scheduled"
        }

    def ownerless(self, t):
        """Those with credits and no registration. In a whole table, they are not in service."""
        found = [n for n in self.holdings if self.credits(n, t) and not self.kind(n, t)]
        return [] if self.has_whole_table(t) else found

    def unseen_mw(self, t):
        """The most that facilities with no registration could hold."""
        interval = time_of(t)
        owners = {self.registered(interval)[n]["participant"] for n in self.applicable(interval)}
        strangers = [
            n for n, mw in self.strangers(interval).items() if mw and not self.holding(n, t)
        ]
        if (
            len(owners) < 2
            or self.is_output_short(interval)
            or (strangers and not self.has_whole_table(t))
        ):
            return inf
        return sum(self.credits(name, t) for name in self.ownerless(t))

    def spare_range(self, t):
        """The least and the most that the market's Spare could be."""
        least = sum(self.spare(n, t) for n in self.listed(t) if not self.is_unread(n, t))
        most = sum(self.spare(name, t) for name in self.listed(t)) + self.unseen_mw(t)
        for name, mw in self.creditless_available(t).items():
            most += max(0, mw - max(0, 2 * self.sent_out(name, t)[0]))
        return least, most

    def history_from(self, t):
        """The first outage record, or else the start of the unbroken run of days with readings."""
        days, day = {each // 48 for each in self.closed}, t // 48
        while day - 1 in days:
            day -= 1
        return min(self.first_outage, *(each for each in self.closed if each // 48 == day))

    def obligation(self, name, t, credits):
        """Before the reform, only the credits limit a refund."""
        if time_of(t) < REFORM:
            return credits
        if (name, t) in self.obligations:
            return self.obligations[name, t]
        if (self.registration(name, time_of(t)) or {}).get("storage"):
            return None
        return 0 if self.kind(name, t) == "intermittent" else credits

    def chargeable(self, name, t):
        """Forced MW, and planned MW that is not exempt."""
        forced, planned, *_ = self.outage(name, t)
        if not planned or self.kind(name, t) != "scheduled":
            return forced
        return forced + planned * (self.count(name, t // 48) >= self.rules["exempt_count_limit"])

    def payable(self, name, t):
        if not (mw := self.chargeable(name, t)):
            return 0
        obligation = self.obligation(name, t, self.credits(name, t))
        return None if obligation is None else min(mw, obligation)

    def figures(self, name, t):
        length = self.rules["dispatchable_window_intervals"]
        window = range(t - length + 1, t + 1)
        runs = groupby(self.credits(name, pt) for pt in window)
        credits = sum(mw * len(list(run)) for mw, run in runs)
        outages = [self.outage(name, pt) for pt in window if (name, pt) in self.recorded]
        dispatchable = 1 - sum(each[0] for each in outages) / credits if credits else Fraction(1)
        rf_floor = 1 - Fraction(3, 4) * dispatchable
        rf = refund_factor(sum(self.spare(n, t) for n in self.listed(t)), rf_floor)
        highest, lowest = (refund_factor(mw, rf_floor) for mw in self.spare_range(t))
        if highest - lowest > ONE_PERCENT * lowest:
            rf = None
        forced, planned, *_ = self.outage(name, t)
        allowance = max(0, self.rules["exempt_count_limit"] - self.count(name, t // 48))
        start = self.history_from(t)
        known = sum(pt >= start and bool(self.holding(name, pt)) for pt in window)
        has_rate = rf and not self.is_unpriced(name, t)
        return {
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
            "refund_rate": rf * self.holding(name, t)[1] / titm(t) if has_rate else None,
        }

    def uncapped(self, name, t):
        """The least and the most that its refund could be, before the cap."""
        if not (mw := self.chargeable(name, t)):
            return 0, 0
        y = self.holding(name, t)[1] / titm(t)
        if t in self.closed and name in self.listed(t):
            payable, rf = self.payable(name, t), self.figures(name, t)["rf"]
            if payable == 0 or (payable and rf):
                return ((rf or 0) * y * payable,) * 2
        return 0, 6 * y * mw

    def paid_through(self, name, year, last):
        """The least and the most, within the cap."""
        out = [t for each, t in self.recorded if each == name and t in year and t <= last]
        ranges = [self.uncapped(name, t) for t in out]
        return [min(self.cap(name, year), sum(each[end] for each in ranges)) for end in (0, 1)]

    def own_refund(self, name, t):
        year, (least, most) = year_of(t), self.uncapped(name, t)
        before, after = (self.paid_through(name, year, last) for last in (t - 1, t))
        refund, if_dearest = after[0] - before[0], after[1] - before[1]
        if least != most or (most and self.is_unpriced(name, t)):
            return None
        if (
            self.chargeable(name, t)
            and self.is_capped(name, t)[0]
            and self.is_unpriced_in_year(name, t)
        ):
            return None
        return None if refund - if_dearest > ONE_PERCENT * refund else refund

    def is_capped(self, name, t):
        """By the least that it has paid, and by the most."""
        return [
            paid >= self.cap(name, year_of(t)) for paid in self.paid_through(name, year_of(t), t)
        ]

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

    def lately(self, t):
        return range(t - self.rules["rebate_lookback_intervals"] + 1, t + 1)

    def may_have_generated(self, name, t):
        """Lately, since it came to exist, and without our knowing."""
        born = min(*self.holdings[name], *((at - EPOCH) / HALF_HOUR for at in self.standing[name]))
        return any(
            pt not in self.closed
            or self.kind(name, pt) == "demand_side"
            or self.is_unread(name, pt)
            for pt in self.lately(t)
            if pt >= born and (name, pt) not in self.loads
        )

    def may_have_rebate(self, name, t):
        in_set = self.kind(name, t) in ("scheduled", "demand_side") and self.credits(name, t) > 0
        return in_set and time_of(t) < REFORM

    def row(self, name, t):
        reached = self.is_capped(name, t)[0]
        has_run = any(self.generated(name, pt) for pt in self.lately(t))
        return self.figures(name, t) | {
            "refund": self.own_refund(name, t),
            "cap_reached": reached,
            "available_mw": self.available(name, t),
            "eligible": self.may_have_rebate(name, t) and not reached and has_run,
        }

    def doubtful_mw(self, name, t, row):
        """The most that it could count for in the rebates, or 0 if we know what it counts for."""
        is_surely_capped = row["cap_reached"] and not self.is_unpriced_in_year(name, t)
        if not self.may_have_rebate(name, t) or is_surely_capped:
            return 0
        has_run = any(self.generated(name, pt) for pt in self.lately(t))
        if not (has_run or self.may_have_generated(name, t)):
            return 0
        if self.kind(name, t) == "demand_side" and self.is_missing(name, t):
            return row["credits_mw"]
        return 0 if has_run and not self.is_capped(name, t)[1] else row["available_mw"]

    def rebates(self, t, rows, total):
        """Each one's rebate, and what is left over."""
        if total == 0 or time_of(t) >= REFORM:
            return dict.fromkeys(rows, 0), total
        weights = {name: row["available_mw"] * row["eligible"] for name, row in rows.items()}
        doubtful = {name: self.doubtful_mw(name, t, row) for name, row in rows.items()}
        loads = [self.loads.get((n, t)) for n, mw in self.creditless(t).items() if mw]
        lacking = sum(doubtful.values()) + sum(self.creditless_available(t).values())
        lacking += self.unseen_mw(t) + sum(exact(each["rcoq_mw"]) for each in loads if each)
        sure = sum(mw for name, mw in weights.items() if not doubtful[name])
        if total is None or lacking > ONE_PERCENT * sure:
            return {n: None if weights[n] or doubtful[n] else 0 for n in rows}, None
        whole = sum(weights.values())
        rebates = {n: None if doubtful[n] else total * weights[n] / (whole or 1) for n in rows}
        return rebates, 0 if whole else total

    def has_unlisted_refund(self, t):
        """Whether one is owed by a facility with no registration, or with no credits known."""
        forced = {n: self.recorded.get((n, t), {}).get("forced_mw") for n in self.creditless(t)}
        is_owed = any(mw and self.obligation(n, t, mw) != 0 for n, mw in forced.items())
        return is_owed or any(self.payable(name, t) for name in self.ownerless(t))

    def is_missing(self, name, t):
        if self.kind(name, t) == "demand_side":
            return (name, t) not in self.loads
        return self.kind(name, t) == "scheduled" and self.is_unread(name, t)

    def refund(self, t):
        rows = {name: self.row(name, t) for name in self.listed(t)}
        refunds = [row["refund"] for row in rows.values()]
        total = None if None in refunds or self.has_unlisted_refund(t) else sum(refunds)
        rebates, unallocated = self.rebates(t, rows, total)
        has_spare = all(row["rf"] for row in rows.values())
        credited = [name for name in sorted(self.holdings) if self.credits(name, t)]
        return {
            "status": "final",
            "spare_mw": float(sum(row["spare_mw"] for row in rows.values())) if has_spare else None,
            "total_refund": published(total),
            "unallocated": published(unallocated),
            "facilities": [
                {
                    "facility": name,
                    "participant": self.registration(name, time_of(t))["participant"],
                    "rebate": published(rebates[name]),
                }
                | {k: v if isinstance(v, bool) else published(v) for k, v in row.items()}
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
