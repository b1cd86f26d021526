"""The ex-post Balancing price of a closed interval (Balancing, 3.10)."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise
from math import fsum
from typing import Any

from worker.charges.options.inputs import IntervalInputs
from worker.charges.options.selection import tranche_fields
from worker.model.events.options import Dispatch
from worker.rules.options.merit_order import Tranche, clear, facility_of, running_totals
from worker.rules.options.ramping import all_dispatchable_mwh


class Pricing:
    """Energy that no offer covers, or that could not be ramped away, is used before any tranche."""

    def __init__(self, inputs: IntervalInputs, tranches: Sequence[Tranche]) -> None:
        self.tranches = tranches
        self._inputs = inputs
        outputs = {name: each for name, each in inputs.outputs.items() if each}
        offered = set(map(facility_of, inputs.offers))
        portfolios = {each.participant for each in inputs.offers if not facility_of(each)}
        self.rdq_mwh = round(fsum(each.scada_mwh for each in outputs.values()), 6)
        self.unoffered_mwh = fsum(
            each.scada_mwh
            for name, each in outputs.items()
            if name not in offered and each.participant not in portfolios
        )
        self.ramp_limit(tranches)
        self._limits_mwh = [self.limits_mwh(each) for each in tranches]
        self._base_mwh = self.unoffered_mwh + fsum(least for least, _ in self._limits_mwh)
        self._free_mwh = [most - least for least, most in self._limits_mwh]
        prices = [each.price for each in tranches]
        self.clearing = clear(prices, self._free_mwh, self.rdq_mwh - self._base_mwh)

    def limits_mwh(self, tranche: Tranche) -> tuple[float, float]:
        """The least and the most that it could have given. A portfolio has no ramp limits."""
        if known := self._inputs.ramp_limits_mwh.get(tranche):
            return known
        if tranche.kind == "offload":
            output = self._inputs.outputs.get(tranche.facility)
            return 0.0, max(0.0, output.scada_mwh) if output else 0.0
        if not tranche.facility:
            return 0.0, tranche.mw / 2
        self.ramp_limit([tranche])
        return self._inputs.ramp_limits_mwh[tranche]

    def ramp_limit(self, tranches: Iterable[Tranche]) -> None:
        """Work out `limits_mwh` for those of facilities' offers, which is quicker all at once."""
        inputs, wanted = self._inputs, defaultdict[str, list[Tranche]](list)
        for each in tranches:
            if each.facility and each.kind != "offload" and each not in inputs.ramp_limits_mwh:
                wanted[each.facility].append(each)
        starts_mw = {name: each.start_mw for name, each in inputs.by_subject(Dispatch).items()}
        inputs.ramp_limits_mwh |= all_dispatchable_mwh(
            [
                (inputs.facility_offers[name], starts_mw.get(name), own)
                for name, own in wanted.items()
            ]
        )

    def used_mwh(self) -> list[float]:
        return [
            least + more
            for (least, _), more in zip(self._limits_mwh, self.clearing.used, strict=True)
        ]

    def rows(self) -> list[dict[str, Any]]:
        spans = pairwise(running_totals(self._free_mwh, self._base_mwh))
        return [
            tranche_fields(each, min_mwh=least, max_mwh=most, from_mwh=low, to_mwh=high)
            for each, (least, most), (low, high) in zip(
                self.tranches, self._limits_mwh, spans, strict=True
            )
        ]
