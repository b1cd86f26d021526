"""The options' results for one interval: forecasts before it closes, and prices after.

Two options also stand in for inputs of clause 9.9.2. Clearing a merit order takes far longer than
all else in an interval, and each statement goes over its whole month. So those stand-ins are stored
as each day is carried, as the refunds' running sums are.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache, cached_property, partial
from statistics import fmean
from typing import Any

from worker.charges.options.balancing import balancing_figures
from worker.charges.options.caveats import offer_caveats, output_caveats
from worker.charges.options.forecast import forecast_figures, forecast_price
from worker.charges.options.inputs import IntervalInputs
from worker.charges.options.pricing import Pricing
from worker.charges.options.requirement import requirement_figures
from worker.charges.options.result_types import INTERVAL_RESULTS
from worker.charges.options.reviews import review_period
from worker.charges.options.selection import as_events, merit_order, selection_figures
from worker.charges.options.what_if import what_if_figures
from worker.charges.reserve_cost.inputs import STAND_INS
from worker.figures.charge import Carried
from worker.figures.days import ClosedDay
from worker.figures.result_columns import ResultColumns
from worker.model.calendar import HALF_HOUR
from worker.model.caveats import caveat_field
from worker.rules.option_parameters import DERIVED_PRICE, LFAS_SELECTION
from worker.rules.options.merit_order import Tranche
from worker.state.market_state import MarketState, by_day
from worker.state.touched import Touched

# The mean forecast price over some intervals, with a facility selected for Load Following or "".
_MeanPrice = Callable[[range, str], float | None]


class _Clearing:
    """One interval's markets. Each step is worked out once, when it is first needed."""

    def __init__(self, state: MarketState, interval: int, mean_price: _MeanPrice) -> None:
        self._inputs, self._mean_price = IntervalInputs(state, interval), mean_price

    @cached_property
    def selection(self) -> dict[str, Any] | None:
        state, interval = self._inputs.state, self._inputs.interval
        if not self._inputs.rule(LFAS_SELECTION):
            return None
        inputs = IntervalInputs(state, interval, at_review=True)
        price_with = partial(self._mean_price, review_period(state.rules, interval))
        return selection_figures(
            inputs, price_with("") if inputs.has_base_point else None, price_with
        )

    @cached_property
    def selected(self) -> list[Any]:
        providers = self.selection["providers"] if self.selection else []
        return [each for each in providers if each["up_mw"] or each["down_mw"]]

    @cached_property
    def tranches(self) -> list[Tranche]:
        return merit_order(self._inputs, self.selected)

    @cached_property
    def pricing(self) -> Pricing | None:
        return Pricing(self._inputs, self.tranches) if self._inputs.offers else None

    def fields(self, result_type: str) -> dict[str, Any] | None:
        """The fields of its result of that type, if it has the inputs for one."""
        if result_type == "lfas_selection":
            return self.selection
        if result_type == "balancing_forecast":
            return forecast_figures(self._inputs, self.tranches)
        if result_type == "sr_requirement":
            return requirement_figures(self._inputs)
        if not self.pricing:
            return None
        if result_type == "balancing":
            following = [each["facility"] for each in self.selected]
            return balancing_figures(self._inputs, self.pricing, following)
        return what_if_figures(self._inputs, self.pricing)


def option_columns(day: ClosedDay) -> Iterator[ResultColumns]:
    """The results of each option that is on."""
    state = day.state
    kinds = [each for each in INTERVAL_RESULTS if each.is_on(state.rules, day.day)]
    if not kinds:
        return
    clearings = _clearings(state, day.asked) | day.cache.get(_Clearing, {})
    closed = [at for run in day.runs for at in run.intervals]
    of_outputs = output_caveats(day)
    for kind in kinds:
        caveats = offer_caveats(day.day) if kind.is_issued_ahead else of_outputs
        caveats = caveats.on(*(each.name_in_result for each in kind.figures))
        found = {
            at: fields | caveat_field(caveats.at(at))
            for at in (day.asked if kind.is_issued_ahead else closed)
            if (fields := clearings[at].fields(kind.name)) is not None
        }
        if found:
            yield ResultColumns(kind.name, list(found), list(found.values()))


def carry_stand_ins(state: MarketState, touched: Touched) -> Iterator[Carried]:
    """Store each touched interval's ex-post price and Load Following, for the reserve costs."""
    for day, intervals in (
        by_day(touched.intervals[HALF_HOUR], HALF_HOUR) if state.rules.has_options else ()
    ):
        is_priced = state.rules.value(DERIVED_PRICE, day)
        if not (is_priced or state.rules.value(LFAS_SELECTION, day)):
            continue
        clearings, page = _clearings(state, intervals), state[STAND_INS].edit(day)
        for interval, clearing in clearings.items():
            page.prices.pop(interval, None)
            page.lfas.pop(interval, None)
            if state.is_settled(interval):
                page.lfas[interval] = as_events(clearing.selected, interval)
                pricing = clearing.pricing if is_priced else None
                if pricing and pricing.clearing.price is not None:
                    page.prices[interval] = pricing.clearing.price
        yield Carried(day, cache={_Clearing: clearings})


def _clearings(state: MarketState, intervals: Iterable[int]) -> dict[int, _Clearing]:
    mean_price = cache(partial(_mean_forecast_price, state))
    return {interval: _Clearing(state, interval, mean_price) for interval in intervals}


def _mean_forecast_price(state: MarketState, intervals: range, following: str) -> float | None:
    prices = (
        forecast_price(IntervalInputs(state, at, at_review=True), following) for at in intervals
    )
    known = [price for price in prices if price is not None]
    return fmean(known) if known else None
