"""The five-minute runway in exact fractions, one interval at a time. No code is the worker's."""

from collections import defaultdict
from datetime import datetime, timedelta
from fractions import Fraction
from itertools import pairwise

from tests.support.reference import (
    ONE_PERCENT,
    Reference,
    counted,
    exact,
    is_short,
    published,
    start_of,
)

FIVE = timedelta(minutes=5)
_time = datetime.fromisoformat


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
        self._half_hourly = Reference(events, self._hold)
        self._names = {each["facility"] for each in events if "facility" in each}
        self._registrations = [each for each in events if each["type"] == "facility"]
        self._standing = defaultdict(dict)  # by type and time, then by subject
        self._samples = defaultdict(dict)
        for each in sorted(events, key=self._rank):
            if each["type"] == "scada_sample":
                self._samples[each["facility"]][_time(each["time"])] = exact(each["mw"])
            elif "dispatch_interval" in each:
                subject = each.get("contingency") or each.get("facility")
                self._standing[each["type"], _time(each["dispatch_interval"])][subject] = each

    def _rank(self, event):
        """An implausible risk displaces no plausible one."""
        is_plausible = event["type"] != "facility_risk" or self._is_within(
            event["facility"], _time(event["dispatch_interval"]), exact(event["mw"])
        )
        return is_plausible, event.get("version", 0)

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
        return abs(mw) <= (1000 if max_mw is None else Fraction(3, 2) * exact(max_mw))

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
        stated = self._standing.get(("facility_risk", start), {}).get(name)
        if stated and self._is_within(name, start, exact(stated["mw"])):
            return exact(stated["mw"]), "facility_risk"
        scada = self._standing.get(("dispatch_scada", start), {}).get(name)
        if scada and self._is_within(name, start, 12 * exact(scada["mwh"])):
            return 12 * exact(scada["mwh"]), "dispatch_scada"
        mw = self._mean_mw(name, start)
        return (0, "missing") if mw is None else (mw, "scada_sample")

    def _largest_lines(self, start):
        """Each as its MW and its members."""
        lines = self._standing.get(("network_risk", start), {}).values()
        top = max((exact(each["mw"]) for each in lines), default=0)
        tied = (each["contingency"] for each in lines if top and exact(each["mw"]) == top)
        return [(top, self._members(name, start)) for name in tied]

    def _members(self, contingency, start):
        """The last list that was given for it by then."""
        lists = {
            at: own[contingency]["facilities"]
            for (kind, at), own in self._standing.items()
            if kind == "network_risk" and at <= start and own.get(contingency, {}).get("facilities")
        }
        return lists[max(lists)] if lists else []

    def _shares(self, start, risks):
        """The network component, and each facility's share: by facility, by network and in all."""
        tied = self._largest_lines(start)
        top = tied[0][0] if tied else 0
        component = max(0, top - max(risks.values(), default=0)) / top if top else Fraction()
        by_facility, by_network = runway(risks), dict.fromkeys(risks, Fraction())
        for _, members in tied:
            for name, share in runway({n: risks[n] for n in members if n in risks}).items():
                by_network[name] += share / len(tied)
        shares = {n: (1 - component) * by_facility[n] + component * by_network[n] for n in risks}
        return component, by_facility, by_network, shares

    def _are_shares_known(self, start, applicable):
        found = {name: self._risk(name, start) for name in self._names}
        required = self._standing.get(("energy_requirement", start), {}).get(None)
        are_stated = all(found[name][1] in ("facility_risk", "missing") for name in applicable)
        outputs = (mw for mw, _ in found.values())
        if required and not are_stated and is_short(outputs, exact(required["mw"])):
            return False
        reported = {n: counted(found[n][0]) for n in applicable if found[n][1] != "missing"}
        strangers = {n: counted(found[n][0]) for n in self._names - self._registered(start).keys()}
        return self._half_hourly.are_shares_known(
            start_of(start), reported, strangers, lambda risks: self._shares(start, risks)[-1]
        )

    def _is_applicable(self, registration, start):
        if registration["class"] not in ("demand_side", "load"):
            return True
        mw, source = self._risk(registration["facility"], start)
        return source == "facility_risk" and counted(mw) > 0

    def _result(self, start):
        registered = self._registered(start)
        names = sorted(n for n, each in registered.items() if self._is_applicable(each, start))
        found = {name: self._risk(name, start) for name in names}
        risks = {name: counted(mw) for name, (mw, _) in found.items()}
        component, by_facility, by_network, shares = self._shares(start, risks)
        # A member with no registration could be anyone's, but one that AEMO's list lacks is idle.
        is_aemos_list = any(each.get("undated") for each in registered.values())
        lacks_member = component > ONE_PERCENT and any(
            not members or (members - registered.keys() and not is_aemos_list)
            for _, members in self._largest_lines(start)
        )
        is_known = self._are_shares_known(start, names) and not lacks_member

        price, needed = (
            self._standing.get((kind, start), {}).get(None)
            for kind in ("raise_price", "raise_requirement")
        )
        stated = self._standing.get(("raise_enablement", start), {})
        enabled = {
            name: exact(each["mw"]) * exact(each.get("performance_factor", 1))
            for name, each in stated.items()
        }
        providers = {registered[name]["participant"] for name in enabled if name in registered}
        unlisted = stated.keys() - registered.keys()
        may_be_anyones = any(stated[name]["mw"] for name in unlisted)
        provided = sum(enabled.values())
        if needed:
            quantity = max(exact(needed["mw"]), provided)
            stated_mw = sum(exact(each["mw"]) for each in stated.values())
            are_all_providers = stated_mw >= (1 - ONE_PERCENT) * exact(needed["mw"])
        else:
            are_all_providers = len(providers) > 1
            quantity = provided if are_all_providers else None
        source = "enablement" if enabled and quantity == provided else "requirement"

        def share(value):
            return float(value) if is_known else None

        def dollars(mw):
            return None if mw is None or not price else float(exact(price["price"]) / 12 * mw)

        def cost(owner):
            return (
                dollars(of(owner, shares) * quantity) if is_known and quantity is not None else None
            )

        def payment(owner):
            may_be_left_out = enabled and not are_all_providers and owner not in providers
            return None if may_be_left_out or may_be_anyones else dollars(of(owner, enabled))

        def of(owner, figures):
            return sum(
                v for n, v in figures.items() if registered.get(n, {}).get("participant") == owner
            )

        owners = providers | {registered[name]["participant"] for name in names}
        return {
            "network_component": share(component) if component else 0,
            "quantity_mw": published(quantity),
            "cost": dollars(quantity),
            "cost_source": None if quantity is None else source,
            "unallocated": share(1 - sum(shares.values())),
            "missing": [name for name in names if found[name][1] == "missing"],
            "facilities": [
                {
                    "facility": name,
                    "participant": registered[name]["participant"],
                    "risk_mw": float(risks[name]),
                    "source": found[name][1],
                    "facility_share": share(by_facility[name]),
                    "network_share": share(by_network[name]),
                    "share": share(shares[name]),
                }
                for name in names
            ],
            "participants": [
                {
                    "participant": owner,
                    "share": share(of(owner, shares)),
                    "cost": cost(owner),
                    "payment": payment(owner),
                }
                for owner in sorted(owners)
            ],
        }


def _floor(moment):
    return moment.replace(minute=moment.minute // 5 * 5, second=0, microsecond=0)
