"""Decides which of the options' results to look at, and issues those that have changed."""

from collections.abc import Callable, Iterable, Iterator, Set
from functools import cache, partial
from itertools import groupby
from statistics import fmean
from typing import Any

from worker.charges.options import recorder
from worker.charges.options.balancing import balancing_figures
from worker.charges.options.caveats import offer_caveats, output_caveats
from worker.charges.options.events import DemandForecast, FundEvent, OptionEvent
from worker.charges.options.forecast import forecast_figures, forecast_price
from worker.charges.options.fund import fund_figures
from worker.charges.options.inputs import Inputs
from worker.charges.options.pages import DERIVED, FUND_MONTHS, INPUT_INTERVALS, INPUT_MONTHS
from worker.charges.options.pricing import Pricing
from worker.charges.options.requirement import requirement_figures
from worker.charges.options.result_types import RESULTS
from worker.charges.options.reviews import review_period
from worker.charges.options.selection import as_events, merit_order, selection_figures
from worker.charges.options.what_if import what_if_figures
from worker.engine.caveat_map import CaveatMap
from worker.engine.changes import Due
from worker.engine.market import Market
from worker.engine.precedence import Precedence
from worker.engine.revisions import retracted, revised
from worker.engine.runs import closed_days
from worker.engine.state.market_state import MarketState
from worker.engine.state.registry import effective_interval
from worker.engine.work import Steps, Work
from worker.model.calendar import (
    day_of,
    days_of,
    intervals_of,
    parse_interval,
)
from worker.model.caveats import caveat_field
from worker.model.event_bases import IntervalEvent
from worker.model.period import Period
from worker.rules import option_parameters as options
from worker.rules.options.offers import LfasOffer, Offer

# Each type of an interval's result, in the order of issue, with what switches it on.
_SWITCHES = {
    "lfas_selection": options.LFAS_SELECTION,
    "balancing_forecast": options.BALANCING,
    "sr_requirement": options.SR_REQUIREMENT,
    "balancing": options.BALANCING,
    "withheld_what_if": options.WITHHELD_WHAT_IF,
}


class Options(Work):
    """Their results take no turn in the backlog, but they pause often."""

    def __init__(self, books: MarketState, market: Market) -> None:
        super().__init__(books, market)
        self.fund_is_stale = False
        self._touched: set[int] = set()

    def review_of(self, interval: int) -> range:
        """The intervals whose Load Following goes by one mean forecast price."""
        if self._books.rules.value(options.LFAS_SELECTION, day_of(interval)):
            return review_period(self._books.rules, interval)
        return range(interval, interval + 1)

    def must_issue_before(self, event: OptionEvent) -> bool:
        books, first = self._books, None
        if not books.rules.has_options:
            return False
        if isinstance(event, IntervalEvent):
            first = self.review_of(parse_interval(event.interval)).start
            # Waiting is quicker but reorders results, and a journal must keep their order.
            if books.hide_estimates:
                first = min(self._moved_by(event))
        return self._market.must_issue_before(first)

    def take(self, event: OptionEvent) -> None:
        """May raise BadEventError, having changed nothing."""
        if recorder.keep(self._books, event):
            self._note_change(event)

    def withdraw(self, event: OptionEvent, precedence: Precedence) -> None:
        if recorder.withdraw(self._books, event, precedence):
            self._note_change(event)

    def retract(self, intervals: Set[int]) -> Steps:
        if self._books.rules.has_options:
            self._touched |= intervals
            self.fund_is_stale = True
        return iter(())

    def _note_change(self, event: OptionEvent) -> None:
        if not self._books.rules.has_options:
            return
        if isinstance(event, FundEvent):
            self.fund_is_stale = True
        elif isinstance(event, IntervalEvent):
            intervals = self._moved_by(event)
            self._touched.update(intervals)
            self._market.stale.intervals.update(filter(self._market.is_issued, intervals))
        else:
            self._market.revise_for(event)
            self.revise_from(effective_interval(event.from_))

    def _moved_by(self, event: IntervalEvent) -> set[int]:
        """Its own interval and, if it may move a forecast, those that cost a base point by it."""
        own = Inputs(self._books, parse_interval(event.interval))
        moves = isinstance(event, LfasOffer | Offer) and own.has_forecast
        if not (moves or isinstance(event, DemandForecast)):
            return {own.interval}
        review = (Inputs(self._books, at) for at in self.review_of(own.interval))
        return {own.interval, *(each.interval for each in review if each.has_base_point)}

    def revise_from(self, first: int) -> None:
        """The market names the closed intervals. Forecasts and selections have others too."""
        if self._books.rules.has_options:
            for month in self._books[INPUT_MONTHS].view().numbers:
                if intervals_of(month).stop > first:
                    self.revise_month(month)
            self.fund_is_stale = True

    def revise_month(self, month: int) -> None:
        if self._books.rules.has_options:
            self._touched |= self._books[INPUT_INTERVALS].view(month).numbers
            self.fund_is_stale = True

    def settle(self, due: Due) -> Steps:
        if self._books.rules.has_options:
            yield from self.issue(due.changed, due.revisions)

    def after_statements(self, has_issued: bool) -> Steps:
        self.fund_is_stale |= has_issued
        return self.issue_fund()

    def issue(self, reread: set[int], revisions: bool) -> Steps:
        """`reread` are the closed intervals that are new or may have changed."""
        intervals = reread | self._touched if revisions else reread
        self._touched -= intervals
        mean_price = cache(self._mean_forecast_price)
        for day, of_day in groupby(sorted(intervals), day_of):
            own = list(of_day)
            caveats = next(map(output_caveats, closed_days(self._books, own)), CaveatMap(day))
            for interval in own:
                inputs, period = Inputs(self._books, interval), Period.of_interval(interval)
                figures = dict(self._figures(inputs, self._selection(interval, mean_price)))
                for kind in (RESULTS[name] for name, on in _SWITCHES.items() if inputs.rule(on)):
                    if (found := figures.get(kind.name)) is None:
                        yield from retracted(self._books, kind, period)
                        continue
                    doubts = offer_caveats(day) if kind.is_issued_ahead else caveats
                    affected = (each.name_in_result for each in kind.figures)
                    found |= caveat_field(doubts.on(*affected).at(interval))
                    yield from revised(self._books, kind.name, period, found)
                yield None
            self._books.trim()

    def issue_fund(self) -> Steps:
        """The statements must be up to date, since they give its refunds."""
        if self.fund_is_stale and self._books.rules.has_options:
            by_month = dict(fund_figures(self._books))
            for month, figures in by_month.items():
                yield from revised(self._books, "src_fund", Period(month), figures)
            issued = self._books[FUND_MONTHS].edit().numbers
            issued.update(by_month)
            for month in sorted(issued - by_month.keys()):
                if self._books.rules.value(options.SRC_FUND, days_of(month).start) != "off":
                    yield from retracted(self._books, RESULTS["src_fund"], Period(month))
        self.fund_is_stale = False

    def _figures(
        self, inputs: Inputs, selection: dict[str, Any] | None
    ) -> Iterator[tuple[str, dict[str, Any] | None]]:
        yield "lfas_selection", selection
        selected = (
            [p for p in selection["providers"] if p["up_mw"] or p["down_mw"]] if selection else []
        )
        tranches, interval = merit_order(inputs, selected), inputs.interval
        if inputs.rule(options.BALANCING):
            yield "balancing_forecast", forecast_figures(inputs, tranches)
        if not self._market.is_issued(interval):
            return
        if inputs.rule(options.SR_REQUIREMENT):
            yield "sr_requirement", requirement_figures(inputs)
        users = (options.BALANCING, options.DERIVED_PRICE, options.WITHHELD_WHAT_IF)
        pricing = (
            Pricing(inputs, tranches) if inputs.offers and any(map(inputs.rule, users)) else None
        )
        if pricing and inputs.rule(options.BALANCING):
            yield "balancing", balancing_figures(inputs, pricing, [p["facility"] for p in selected])
        if pricing and inputs.rule(options.WITHHELD_WHAT_IF):
            yield "withheld_what_if", what_if_figures(inputs, pricing)
        if inputs.rule(options.DERIVED_PRICE) or inputs.rule(options.LFAS_SELECTION):
            derived = self._books[DERIVED].edit(inputs.day)
            derived.prices.pop(interval, None)
            if pricing and pricing.clearing.price is not None:
                derived.prices[interval] = pricing.clearing.price
            derived.lfas[interval] = as_events(selected, interval)

    def _selection(
        self, interval: int, mean_price: Callable[[range, str], float | None]
    ) -> dict[str, Any] | None:
        inputs, review = Inputs(self._books, interval, at_review=True), self.review_of(interval)
        if not inputs.rule(options.LFAS_SELECTION):
            return None
        price = mean_price(review, "") if inputs.has_base_point else None
        return selection_figures(inputs, price, partial(mean_price, review))

    def _mean_forecast_price(self, intervals: Iterable[int], following: str) -> float | None:
        each = (Inputs(self._books, interval, at_review=True) for interval in intervals)
        prices = [forecast_price(inputs, following) for inputs in each]
        known = [price for price in prices if price is not None]
        return fmean(known) if known else None
