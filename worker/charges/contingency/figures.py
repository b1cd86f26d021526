"""The five-minute runway's figures are each facility's share, cost and payment, as arrays."""

from bisect import bisect_left
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from worker.charges.contingency.network import as_arrays, largest_by_row
from worker.charges.contingency.risks import (
    NO_RISK,
    STATED,
    other_names_in,
    risks_in,
    with_loads_at_risk,
)
from worker.figures.days import ClosedDay, Run
from worker.figures.grids import Grid, zero_if_either_is
from worker.figures.known_shares import Reports, ShareDoubts, doubts_of, is_short_of_requirement
from worker.figures.tally import sum_rows
from worker.model.calendar import FIVE_MINUTES
from worker.model.caveats import CaveatKind
from worker.model.events.contingency import RaiseEnablement, RaisePrice, RaiseRequirement
from worker.rules.appendix_2.applicable_capacity import counted_capacity_mw
from worker.rules.arrays import Flags, Floats, Integers
from worker.rules.contingency.cost import COST, EFFECTIVE_MW, PAYMENT, TOTAL_COST
from worker.rules.contingency.sharing import risk_shares
from worker.rules.contingency_parameters import (
    CONTINGENCY_PARAMETERS,
    RISK_THRESHOLD_MW,
    SHORT_ENABLEMENT_RATIO,
)
from worker.rules.parameters import MAX_UNKNOWN_RATIO
from worker.state.market_state import MarketState

_UNKNOWN_MEMBER = CaveatKind(
    "unregistered_facility",
    "The largest network contingency names it, but it has no registration.",
    "Check its name, or send its `facility` event.",
)
_NO_MEMBERS = CaveatKind(
    "missing_terms",
    "The largest network contingency has never been given with its facilities.",
    "Send AEMO's Trading Day Report, which lists them.",
)


class Figures:
    """One run's figures. Each array has a row for each slot, and NaN for what is not known."""

    def __init__(self, state: MarketState, run: Run) -> None:
        self.run, roster, page = run, run.roster, state.day(run.day, FIVE_MINUTES)
        self.unconfirmed = state.rules.unconfirmed(CONTINGENCY_PARAMETERS, run.day)
        self.threshold_mw = state.rules.value(RISK_THRESHOLD_MW, run.day)
        self.risks = risks_in(state, run, roster.facilities)
        self.risk_mw = counted_capacity_mw(self.risks.mw, np.array(True), self.threshold_mw)
        self.network = largest_by_row(state, run)
        self.largest = as_arrays(self.network, roster.facilities)
        self.shares = risk_shares(self.risk_mw, self.largest)
        self.doubts = self._doubts(state)
        # The network's part rests on the largest facility, unless there is no Network Risk.
        is_in_doubt = ~self.doubts.is_known & (self.shares.network_component > 0)
        self.network_component = np.where(is_in_doubt, np.nan, self.shares.network_component)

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
        effective_mw = EFFECTIVE_MW(mw=self.enabled_mw, performance_factor=cells["second"])
        self.provided_mw = sum_across(effective_mw)
        # Users often have only their own enablement, which is not the market's quantity.
        owners = [
            roster.registered[f].participant if f in roster.registered else ""
            for f in self.providers
        ]
        has_several = _count_names(owners, self.is_enabled & self.is_registered) > 1
        self.quantity_mw = np.where(
            has_several & np.isnan(self.requirement_mw),
            self.provided_mw,
            np.maximum(self.provided_mw, self.requirement_mw),
        )
        self.total_cost = TOTAL_COST(price=self.price, quantity_mw=self.quantity_mw) + 0.0
        self.is_costed = ~np.isnan(self.total_cost)
        self.payments = PAYMENT(price=self.price[:, None], quantity_mw=effective_mw) + 0.0
        # Then other providers are paid too, and we cannot say who they are.
        least_mw = state.rules.value(SHORT_ENABLEMENT_RATIO, run.day) * self.requirement_mw
        is_short = (sum_across(self.enabled_mw) < least_mw) | np.isnan(self.quantity_mw)
        self.lacks_providers = self.has_enablement & is_short
        self.is_ownerless = (self.enabled_mw > 0) & ~self.is_registered

    def cost_of(self, share: Floats) -> Floats:
        """`share` has a column for each that pays."""
        dollars: Floats = COST(share=share, total_cost=self.total_cost[:, None]) + 0.0
        return dollars

    def payees(self) -> tuple[list[str], list[str], Floats]:
        """The providers that are registered, their participants, and their payments."""
        names = list(compress(self.providers, self.is_registered))
        owners = [self.run.roster.registered[name].participant for name in names]
        return names, owners, self.payments[:, self.is_registered]

    def unstated_payments(self, participants: Sequence[str]) -> Floats:
        """NaN where a participant may have a provider that we know nothing of. Else 0."""
        is_enabled, owners = self.is_enabled[:, self.is_registered], self.payees()[1]
        has_stated = np.zeros((len(self.run.slots), len(participants)), dtype=bool)
        for owner, own in zip(owners, is_enabled.T, strict=True):
            has_stated[:, bisect_left(participants, owner)] |= own
        may_have_more = self.lacks_providers[:, None] & ~has_stated
        return np.where(may_have_more | self.is_ownerless.any(axis=1)[:, None], np.nan, 0.0)

    def _doubts(self, state: MarketState) -> ShareDoubts:
        run, risks, others = self.run, self.risks, other_names_in(state, self.run)
        others_mw = risks_in(state, run, others).mw if others else np.zeros((len(run.slots), 0))

        def output_mw() -> Floats:
            # Exempt facilities have no share, but they do help to meet the requirement.
            exempt = sorted(run.roster.registered.keys() - set(run.roster.facilities))
            return np.hstack([risks.mw, others_mw, risks_in(state, run, exempt).mw])

        def share_out(mw: Floats) -> Floats:
            largest = as_arrays(self.network, [*run.roster.facilities, *others])
            return risk_shares(mw, largest).share

        is_by_output = (risks.source > STATED).any(axis=1)  # a stated risk is not an output
        reports = Reports(
            self.risk_mw,
            risks.source == NO_RISK,
            others,
            counted_capacity_mw(others_mw, np.array(True), self.threshold_mw),
            is_by_output & is_short_of_requirement(state, run, output_mw),
        )
        doubts = doubts_of(state, run, reports, self.threshold_mw, share_out)
        return self._with_unknown_members(state, doubts)

    def _with_unknown_members(self, state: MarketState, doubts: ShareDoubts) -> ShareDoubts:
        """A member that is not listed or not registered could take most of the network's part."""
        run, lacks_member = self.run, np.zeros(len(self.run.slots), dtype=bool)
        matters = self.shares.network_component > state.rules.value(MAX_UNKNOWN_RATIO, run.day)
        for row in np.flatnonzero(matters).tolist():
            slot, risks = run.slots[row], self.network[row]
            if not all(risk.facilities for risk in risks):
                doubts.caveats.add(_NO_MEMBERS, [slot])
                lacks_member[row] = True
            members = {name for risk in risks for name in risk.facilities}
            unknown = sorted(members - run.roster.registered.keys())
            # AEMO's list has every facility that is in service, so one that it lacks has no risk.
            if unknown and not run.roster.is_of_aemos_list:
                doubts.caveats.add(_UNKNOWN_MEMBER, [slot], None, unknown)
                lacks_member[row] = True
        return doubts._replace(
            is_known=doubts.is_known & ~lacks_member,
            is_anyones=doubts.is_anyones | lacks_member,
            is_in_doubt=doubts.is_in_doubt | (lacks_member[:, None] & (self.risk_mw > 0)),
        )


def figures_of(day: ClosedDay) -> list[Figures]:
    """A run's figures. They are worked out once, for the result, its caveats and the statement."""
    if Figures not in day.cache:
        runs = (each for run in day.runs for each in with_loads_at_risk(day.state, run))
        day.cache[Figures] = [Figures(day.state, run) for run in runs]
        day.assumed.update(*(each.doubts.assumed for each in day.cache[Figures]))
    found: list[Figures] = day.cache[Figures]
    return found


def contingency_grids(day: ClosedDay) -> Iterator[Grid]:
    for each in figures_of(day):
        dispatches, roster = each.run.intervals, each.run.roster
        who = roster.facilities, roster.owners
        yield Grid("output_mw", dispatches, *who, each.risks.mw)
        yield Grid("risk_mw", dispatches, *who, each.risk_mw)
        share = each.doubts.for_sums(each.shares.share)
        yield Grid("contingency_share", dispatches, *who, share, is_anyones=each.doubts.is_anyones)
        costs = zero_if_either_is(each.cost_of(share), share, each.total_cost[:, None])
        is_covered = each.is_costed & each.doubts.is_known
        is_anyones = each.doubts.is_anyones & (each.total_cost != 0)
        yield Grid("contingency_cost", dispatches, *who, costs, is_covered, is_anyones)
        if each.has_enablement.any():
            yield _payment_grid(each)


def _payment_grid(figures: Figures) -> Grid:
    """Payments by provider, and then unstated ones by participant, where any is enabled."""
    names, owners, paid = figures.payees()
    everyone = sorted({each.participant for each in figures.run.roster.registered.values()})
    paid = np.where(figures.enabled_mw[:, figures.is_registered] > 0, paid, 0.0)
    rows = figures.has_enablement
    return Grid(
        "contingency_payment",
        list(compress(figures.run.intervals, rows.tolist())),
        [*names, *[""] * len(everyone)],
        [*owners, *everyone],
        np.hstack([paid, figures.unstated_payments(everyone)])[rows],
        is_covered=~np.isnan(figures.price[rows]),
        is_anyones=figures.is_ownerless[rows].any(axis=1),
    )


def _count_names(names: Sequence[str], holds: Flags) -> Integers:
    """For each row, how many different names have a column in which it holds."""
    counts = np.zeros(len(holds), np.int64)
    for name in set(names):
        counts += holds[:, [each == name for each in names]].any(axis=1)
    return counts


def sum_across(values: Floats) -> Floats:
    """The sum of each row, in a fixed order."""
    return sum_rows(values.T) if values.shape[1] else np.zeros(len(values))
