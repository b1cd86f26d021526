"""Applies the five-minute runway to closed Dispatch Intervals."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from worker.charges.contingency.events import RaiseEnablement, RaisePrice, RaiseRequirement
from worker.charges.contingency.network import network_day
from worker.charges.contingency.risks import risks_in
from worker.engine.grids import Grid
from worker.engine.runs import ClosedDay, Run
from worker.engine.state.market_state import DISPATCH_DAYS, MarketState
from worker.engine.statements.tally import sum_rows
from worker.rules.appendix_2.applicable_capacity import counted_capacity_mw
from worker.rules.arrays import Floats
from worker.rules.contingency.cost import COST, EFFECTIVE_MW, PAYMENT, TOTAL_COST
from worker.rules.contingency.parameters import CONTINGENCY_PARAMETERS, RISK_THRESHOLD_MW
from worker.rules.contingency.sharing import risk_shares


class Figures:
    """Of one run. Each array has a row for each slot, and NaN for what is not known."""

    def __init__(self, books: MarketState, run: Run) -> None:
        self.run, roster, page = run, run.roster, books[DISPATCH_DAYS].view(run.day)
        self.unconfirmed = books.rules.unconfirmed(CONTINGENCY_PARAMETERS, run.day)
        self.threshold_mw = books.rules.value(RISK_THRESHOLD_MW, run.day)
        self.risks = risks_in(books, run, roster.facilities)
        self.risk_mw = counted_capacity_mw(self.risks.mw, np.array(True), self.threshold_mw)
        self.network = network_day(books, run.day)
        self.largest = self.network.largest_in(run)
        self.shares = risk_shares(self.risk_mw, self.largest)

        self.price, self.requirement_mw = (
            page.of(kind).take([""], run.slots)["value"][:, 0]
            for kind in (RaisePrice, RaiseRequirement)
        )
        # From here on, a column for each facility that is enabled at some time in the run.
        named = sorted(page.of(RaiseEnablement).columns)
        cells = page.of(RaiseEnablement).take(named, run.slots)
        is_provider = ~np.isnan(cells["value"]).all(axis=0)
        self.providers, cells = list(compress(named, is_provider)), cells[:, is_provider]
        self.is_enabled = ~np.isnan(cells["value"])
        self.enabled_mw = np.where(self.is_enabled, cells["value"], 0.0)
        self.is_registered = np.array([f in roster.registered for f in self.providers], dtype=bool)
        self.has_enablement = self.is_enabled.any(axis=1)
        effective_mw = EFFECTIVE_MW(mw=self.enabled_mw, performance_factor=cells["factor"])
        self.quantity_mw = np.where(
            self.has_enablement, sum_across(effective_mw), self.requirement_mw
        )
        self.total_cost = TOTAL_COST(price=self.price, quantity_mw=self.quantity_mw) + 0.0
        self.is_costed = ~np.isnan(self.total_cost)
        price = np.where(self.is_costed, self.price, np.nan)[:, None]
        self.payments = PAYMENT(price=price, quantity_mw=effective_mw) + 0.0

    def cost_of(self, share: Floats) -> Floats:
        """`share` has a column for each that pays."""
        dollars: Floats = COST(share=share, total_cost=self.total_cost[:, None]) + 0.0
        return dollars

    def payees(self) -> tuple[list[str], list[str], Floats]:
        """The providers that are registered, their participants, and their payments."""
        names = list(compress(self.providers, self.is_registered))
        owners = [self.run.roster.registered[name].participant for name in names]
        return names, owners, self.payments[:, self.is_registered]


def figures_of(day: ClosedDay) -> list[Figures]:
    """They are worked out once, for the result, its caveats and the statement."""
    if Figures not in day.cache:
        day.cache[Figures] = [Figures(day.books, run) for run in day.runs]
    found: list[Figures] = day.cache[Figures]
    return found


def contingency_grids(day: ClosedDay) -> Iterator[Grid]:
    for each in figures_of(day):
        dispatches, roster = each.run.intervals, each.run.roster
        who = roster.facilities, roster.owners
        yield Grid("output_mw", dispatches, *who, each.risks.mw)
        yield Grid("risk_mw", dispatches, *who, each.risk_mw)
        yield Grid("contingency_share", dispatches, *who, each.shares.share)
        if costed := list(compress(dispatches, each.is_costed.tolist())):
            costs, (names, owners, paid) = each.cost_of(each.shares.share), each.payees()
            yield Grid("contingency_cost", costed, *who, costs[each.is_costed])
            yield Grid("contingency_payment", costed, names, owners, paid[each.is_costed])


def sum_across(values: Floats) -> Floats:
    """Of each row, in a fixed order."""
    return sum_rows(values.T) if values.shape[1] else np.zeros(len(values))
