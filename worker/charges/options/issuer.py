"""Decides which of the options' results to look at, and issues those that have changed."""

from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby
from statistics import fmean
from typing import Any

from worker.charges.options import recorder
from worker.charges.options.balancing import balancing_figures
from worker.charges.options.events import DemandForecast, FundEvent, OptionEvent
from worker.charges.options.forecast import forecast_figures, forecast_price
from worker.charges.options.fund import fund_figures
from worker.charges.options.inputs import Inputs
from worker.charges.options.pages import DERIVED, INPUT_INTERVALS, INPUT_MONTHS
from worker.charges.options.pricing import Pricing
from worker.charges.options.requirement import requirement_figures
from worker.charges.options.selection import as_events, merit_order, selection_figures
from worker.charges.options.what_if import what_if_figures
from worker.engine.changes import Due
from worker.engine.market import Market
from worker.engine.revisions import revised
from worker.engine.state.market_state import MarketState
from worker.engine.state.registry import effective_interval
from worker.engine.work import Steps, Work
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    day_of,
    intervals_of,
    parse_interval,
)
from worker.model.event_bases import IntervalEvent
from worker.model.period import Period
from worker.rules import option_parameters as options
from worker.rules.options.offers import Offer


class Options(Work):
    """Their results take no turn in the backlog, but they pause often."""

    def __init__(self, books: MarketState, market: Market) -> None:
        super().__init__(books, market)
        self.fund_is_stale = False
        self._touched: set[int] = set()

    def review_of(self, interval: int) -> range:
        """The intervals whose Load Following goes by one mean forecast price."""
        rules, day = self._books.rules, day_of(interval)
        reviews = rules.value(options.LFAS_REVIEWS_A_DAY, day)
        length = INTERVALS_PER_DAY // reviews if rules.value(options.LFAS_SELECTION, day) else 1
        return range(first := interval - interval % length, first + length)

    def must_issue_before(self, event: OptionEvent) -> bool:
        first = None
        if isinstance(event, IntervalEvent):
            first = self.review_of(parse_interval(event.interval)).start
        return self._books.rules.has_options and self._market.must_issue_before(first)

    def take(self, event: OptionEvent) -> None:
        """May raise BadEventError, having changed nothing."""
        if not recorder.keep(self._books, event) or not self._books.rules.has_options:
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
        if not (isinstance(event, Offer | DemandForecast) and own.by_subject(DemandForecast)):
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
        for _, of_day in groupby(sorted(intervals), day_of):
            for interval in of_day:
                inputs = Inputs(self._books, interval)
                selection = None
                if inputs.rule(options.LFAS_SELECTION):
                    price = mean_price(self.review_of(interval)) if inputs.has_base_point else None
                    selection = selection_figures(inputs, price)
                for kind, figures in self._figures(inputs, selection):
                    if figures is not None:
                        yield from revised(self._books, kind, Period.of_interval(interval), figures)
                yield None
            self._books.trim()

    def issue_fund(self) -> Steps:
        """The statements must be up to date, since they give its refunds."""
        if self.fund_is_stale and self._books.rules.has_options:
            for month, figures in list(fund_figures(self._books)):
                yield from revised(self._books, "src_fund", Period(month), figures)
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

    def _mean_forecast_price(self, intervals: Iterable[int]) -> float | None:
        """Chosen: from the merit order before Load Following, which would make it circular."""
        each = (Inputs(self._books, interval) for interval in intervals)
        prices = [forecast_price(inputs) for inputs in each]
        known = [price for price in prices if price is not None]
        return fmean(known) if known else None
