"""Clause 9.9.2 worked out plainly, in exact fractions. Shares no code with the worker."""

from calendar import monthrange
from collections import Counter
from datetime import UTC

from tests.support.reference import ONE_PERCENT, REFORM, Reference, exact, when


class CostReference(Reference):
    def __init__(self, events):
        super().__init__(events)
        self.latest = {}
        for event in sorted(events, key=lambda event: event.get("version", 0)):
            period = event.get("interval") or event.get("month") or event.get("from")
            subject = event.get("contract") or event.get("participant")
            self.latest.setdefault(event["type"], {}).setdefault(period, {})[subject] = event

    def events(self, kind, period):
        return list(self.latest.get(kind, {}).get(period, {}).values())

    def cost(self, interval):
        """None where the price or the terms are not known, and since the reform."""
        time, utc = interval.isoformat(), interval.astimezone(UTC)
        begun = [start for start in self.latest["reserve_terms"] if when(start) <= interval]
        if interval >= REFORM or not begun or not self.events("price", time):
            return None
        (terms,), (price,) = self.events("reserve_terms", max(begun)), self.events("price", time)
        contracts, offers = self.events("sr_contract", f"{utc:%Y-%m}"), self.events("lfas", time)
        period = "peak" if 8 <= interval.hour < 22 else "off_peak"
        k = exact(terms[f"margin_{period}"]) * max(0, exact(price["balancing_price"])) / 2
        need = exact(terms[f"sr_capacity_{period}_mw"]) - total(contracts, "quantity_mw")
        c = total(contracts, "payment") / (48 * monthrange(utc.year, utc.month)[1])
        u = total(offers, "up_mw", "up_backup_mw")
        lf_payment = total(offers, "up_payment", "down_payment")
        payment, no_lf, saving = k * max(0, need - u) + c, k * max(0, need) + c, k * min(u, need)
        factor = lf_payment / (lf_payment + no_lf) if lf_payment + no_lf else 0
        shares = self.runway(interval)["participants"]
        sr = Counter({e["participant"]: exact(e["sr_share"] or 0) for e in shares})
        has_sr_shares = shares and all(e["sr_share"] is not None for e in shares)
        lf = Counter(
            {e["participant"]: exact(e["share"]) for e in self.events("lf_share", f"{utc:%Y-%m}")}
        )
        paid = Counter({e["participant"]: total([e], "up_payment", "down_payment") for e in offers})
        sr_cost, lf_cost = payment + factor * saving, lf_payment - factor * saving
        # Then a participant with no share stated may have one.
        lacks_lf_shares = lf_cost != 0 and lf.total() < 1 - ONE_PERCENT
        return {
            "sr_availability_payment": float(payment),
            "sr_no_lf_cost": float(no_lf),
            "lf_market_payment": float(lf_payment),
            "as_cost_saving": float(saving),
            "as_saving_factor": float(factor),
            "participants": [
                {
                    "participant": name,
                    "sr_cost": float(sr[name] * sr_cost) if has_sr_shares else None,
                    "lf_cost": None
                    if lacks_lf_shares and name not in lf
                    else float(lf[name] * lf_cost),
                    "lf_market_payment": float(paid[name]),
                }
                for name in sorted({*sr, *lf, *paid})
            ],
        }

    def costs(self):
        return {t.isoformat(): cost for t in self.intervals if (cost := self.cost(t))}


def total(events, *fields):
    return sum((exact(event.get(field, 0)) for event in events for field in fields), exact(0))
