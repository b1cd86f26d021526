"""The ex-post Balancing price of a closed interval (Balancing, 3.10)."""

from collections.abc import Sequence
from itertools import pairwise
from math import fsum
from typing import Any

from worker.charges.options.events import Dispatch
from worker.charges.options.inputs import Inputs
from worker.charges.options.selection import tranche_fields
from worker.rules.options.merit_order import Tranche, clear, facility_of, running_totals
from worker.rules.options.ramping import dispatchable_mwh


class Pricing:
    """Energy that no offer covers, or that could not be ramped away, is used before any tranche."""

    def __init__(self, inputs: Inputs, tranches: Sequence[Tranche]) -> None:
        self.tranches = tranches
        self._inputs = inputs
        self._dispatch = inputs.by_subject(Dispatch)
        outputs = {name: each for name, each in inputs.outputs.items() if each}
        offered = set(map(facility_of, inputs.offers))
        portfolios = {each.participant for each in inputs.offers if not facility_of(each)}
        self.rdq_mwh = round(fsum(each.scada_mwh for each in outputs.values()), 6)
        self.unoffered_mwh = fsum(
            each.scada_mwh
            for name, each in outputs.items()
            if name not in offered and each.participant not in portfolios
        )
        self._limits_mwh = [self.limits_mwh(each) for each in tranches]
        self._base_mwh = self.unoffered_mwh + fsum(least for least, _ in self._limits_mwh)
        self._free_mwh = [most - least for least, most in self._limits_mwh]
        prices = [each.price for each in tranches]
        self.clearing = clear(prices, self._free_mwh, self.rdq_mwh - self._base_mwh)

    def limits_mwh(self, tranche: Tranche) -> tuple[float, float]:
        """The least and the most that it could have given. A portfolio has no ramp limits."""
        if tranche.kind == "offload":
            output = self._inputs.outputs.get(tranche.facility)
            return 0.0, max(0.0, output.scada_mwh) if output else 0.0
        if not tranche.facility:
            return 0.0, tranche.mw / 2
        dispatch = self._dispatch.get(tranche.facility)
        offer = self._inputs.facility_offers[tranche.facility]
        return dispatchable_mwh(tranche, offer, dispatch.start_mw if dispatch else None)

    def used_mwh(self) -> list[float]:
        return [
            least + more
            for (least, _), more in zip(self._limits_mwh, self.clearing.used, strict=True)
        ]

    def rows(self) -> list[dict[str, Any]]:
        spans = pairwise(running_totals(self._free_mwh, self._base_mwh))
        return [
            tranche_fields(each)
            | dict(zip(("min_mwh", "max_mwh", "from_mwh", "to_mwh"), (*limits, *span), strict=True))
            for each, limits, span in zip(self.tranches, self._limits_mwh, spans, strict=True)
        ]
