"""The five-minute runway in exact fractions, one interval at a time. It shares no code."""

from collections import defaultdict
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise

FIVE = timedelta(minutes=5)
_time = datetime.fromisoformat


def exact(number):
    return Fraction(repr(number))


def runway(risks):
    """Each band of MW is shared by those that reach it."""
    top, shares = max(risks.values(), default=0), dict.fromkeys(risks, Fraction())
    for low, high in pairwise(sorted({0, *risks.values()})):
        sharers = [name for name, mw in risks.items() if mw >= high]
        for name in sharers:
            shares[name] += (high - low) / top / len(sharers)
    return shares


class ContingencyReference:
    """Of events that have no withdrawal."""

    def __init__(self, events, hold_minutes=120):
        self._hold = timedelta(minutes=hold_minutes)
        self._registrations = [each for each in events if each["type"] == "facility"]
        self._standing = defaultdict(dict)  # by type and time, then by subject
        self._samples = defaultdict(dict)
        for each in sorted(events, key=lambda each: each.get("version", 0)):
            if each["type"] == "scada_sample":
                self._samples[each["facility"]][_time(each["time"])] = exact(each["mw"])
            elif "dispatch_interval" in each:
                subject = each.get("contingency") or each.get("facility")
                self._standing[each["type"], _time(each["dispatch_interval"])][subject] = each

    def results(self):
        return {start.isoformat(): self._result(start) for start in sorted(self._starts())}

    def _starts(self):
        starts = {at for kind, at in self._standing if kind in ("dispatch_scada", "facility_risk")}
        for name, samples in self._samples.items():
            starts.update(map(_floor, samples))
            for one, other in pairwise(sorted(self._kept(name))):
                if other - one <= self._hold:
                    starts.update(
                        _floor(one) + FIVE * n for n in range((other - _floor(one)) // FIVE)
                    )
        return starts

    def _registered(self, start):
        half_hour = start.replace(minute=start.minute // 30 * 30)
        begun = [e for e in self._registrations if _time(e["from"]) <= half_hour]
        latest = {e["facility"]: e for e in sorted(begun, key=lambda e: _time(e["from"]))}
        return {n: e for n, e in latest.items() if "to" not in e or _time(e["to"]) > half_hour}

    def _is_within(self, name, start, mw):
        max_mw = self._registered(start).get(name, {}).get("max_mw")
        return max_mw is None or abs(mw) <= Fraction(3, 2) * exact(max_mw)

    def _kept(self, name):
        return {at: mw for at, mw in self._samples[name].items() if self._is_within(name, at, mw)}

    def _mean_mw(self, name, start):
        samples, end = self._kept(name) if name in self._samples else {}, start + FIVE
        own = sorted(at for at in samples if start <= at < end)
        earlier = max((at for at in samples if at < start), default=None)
        held_to = start if earlier is None else max(start, min(earlier + self._hold, *own[:1], end))
        if not own:
            return samples[earlier] if held_to == end else None
        pieces = [(samples.get(earlier, 0), held_to - start), (samples[own[0]], own[0] - held_to)]
        pieces += [(samples[one], other - one) for one, other in pairwise([*own, end])]
        tick = timedelta(microseconds=1)
        return sum(mw * (length // tick) for mw, length in pieces) / (FIVE // tick)

    def _risk(self, name, start):
        if stated := self._standing.get(("facility_risk", start), {}).get(name):
            return exact(stated["mw"]), "facility_risk"
        scada = self._standing.get(("dispatch_scada", start), {}).get(name)
        if scada and self._is_within(name, start, 12 * exact(scada["mwh"])):
            return 12 * exact(scada["mwh"]), "dispatch_scada"
        mw = self._mean_mw(name, start)
        return (0, "missing") if mw is None else (mw, "scada_sample")

    def _result(self, start):
        registered = self._registered(start)
        names = sorted(n for n, each in registered.items() if each["class"] != "demand_side")
        found = {name: self._risk(name, start) for name in names}
        risks = {name: Fraction(mw if mw > 10 else 0) for name, (mw, _) in found.items()}

        lines = self._standing.get(("network_risk", start), {}).values()
        top = max((exact(each["mw"]) for each in lines), default=0)
        tied = [each for each in lines if top and exact(each["mw"]) == top]
        component = max(0, top - max(risks.values(), default=0)) / top if top else Fraction()
        by_facility, by_network = runway(risks), dict.fromkeys(names, Fraction())
        for line in tied:
            for name, share in runway(
                {n: risks[n] for n in line["facilities"] if n in risks}
            ).items():
                by_network[name] += share / len(tied)
        shares = {n: (1 - component) * by_facility[n] + component * by_network[n] for n in names}

        price, needed = (
            self._standing.get((kind, start), {}).get(None)
            for kind in ("raise_price", "raise_requirement")
        )
        enabled = {
            name: exact(each["mw"]) * exact(each.get("performance_factor", 1))
            for name, each in self._standing.get(("raise_enablement", start), {}).items()
        }
        quantity = sum(enabled.values()) if enabled else needed and exact(needed["mw"])
        rate = exact(price["price"]) / 12 if price and quantity is not None else None

        def dollars(mw):
            return None if rate is None else float(rate * mw)

        def of(owner, figures):
            return sum(
                v for n, v in figures.items() if registered.get(n, {}).get("participant") == owner
            )

        owners = {
            registered[name]["participant"] for name in [*names, *enabled] if name in registered
        }
        return {
            "network_component": float(component),
            "cost": dollars(quantity or 0),
            "cost_source": "enablement" if enabled else needed and "requirement",
            "unallocated": float(1 - sum(shares.values())),
            "missing": [name for name in names if found[name][1] == "missing"],
            "facilities": [
                {
                    "facility": name,
                    "participant": registered[name]["participant"],
                    "risk_mw": float(risks[name]),
                    "source": found[name][1],
                    "facility_share": float(by_facility[name]),
                    "network_share": float(by_network[name]),
                    "share": float(shares[name]),
                }
                for name in names
            ],
            "participants": [
                {
                    "participant": owner,
                    "share": float(of(owner, shares)),
                    "cost": dollars(of(owner, shares) * (quantity or 0)),
                    "payment": dollars(of(owner, enabled)),
                }
                for owner in sorted(owners)
            ],
        }


def _floor(moment):
    return moment.replace(minute=moment.minute // 5 * 5, second=0, microsecond=0)
