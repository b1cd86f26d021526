"""A layout is the columns, totals and kinds of gap of a statement. It follows from the charges.

There are two. A period has the full one if a five-minute charge is in force or has money in it.
"""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from worker.charges import CHARGES
from worker.figures.billing import READING_LACKS, UNDISPATCHED, UNSETTLED, Column, Leftover, Total
from worker.figures.charge import Charge
from worker.figures.days import days_in_statement
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR
from worker.model.names import by_name
from worker.model.period import Period
from worker.state.market_state import MarketState

NET_COST_COLUMN = Column(
    "net_cost", "net_cost", "net cost", "the statement", None, in_net_cost=False
)


class StatementLayout:
    """What a statement of some charges holds."""

    def __init__(self, charges: Sequence[Charge]) -> None:
        self.charges = charges
        billings = [each.billing for each in charges]
        named = ((item.name, item) for each in billings for item in each.items)
        self.items = by_name("items of a statement", named)
        self.cadence_of = {i.name: each.cadence for each in charges for i in each.billing.items}
        items = self.items.values()
        own = [each for each in items if isinstance(each, Column)]
        self.net_columns = [each for each in own if each.in_net_cost]
        others = (each for each in own if not each.in_net_cost)
        self.columns = [*self.net_columns, NET_COST_COLUMN, *others]
        self.amounts = tuple(each.name for each in self.columns)
        self.totals = [each for each in items if isinstance(each, Total)]
        self.leftovers = [each for each in items if isinstance(each, Leftover)]
        self.services = list(dict.fromkeys(each.service for each in self.columns if each.service))
        self.pools = [pool for each in billings for pool in each.pools]
        self.has_five_minutes = any(each.cadence is FIVE_MINUTES for each in charges)
        lacks = (
            UNSETTLED,
            *[UNDISPATCHED] * self.has_five_minutes,
            *(lack for each in billings for lack in each.lacks),
            *READING_LACKS,
        )
        self.lacks = by_name("kinds of gap", ((each.kind, each) for each in dict.fromkeys(lacks)))
        self.fields = {name: kind for each in billings for name, kind in each.fields.items()}
        self.flags = {name: text for each in billings for name, text in each.flags.items()}

    @property
    def net_cost_formula(self) -> str:
        return self.formula_without(())

    def formula_without(self, left_out: Collection[str]) -> str:
        terms = (f"{'+' if c.sign > 0 else '-'} {c.title}" for c in self.counted(left_out))
        return " ".join(terms).removeprefix("+ ")

    def counted(self, left_out: Collection[str]) -> list[Column]:
        """The columns that make up a statement's net cost."""
        return [each for each in self.net_columns if each.name not in left_out]


LAYOUT = StatementLayout([each for each in CHARGES if each.cadence is HALF_HOUR])
FULL_LAYOUT = StatementLayout(CHARGES)


def layout_for(state: MarketState, period: Period) -> StatementLayout:
    """The layout of a period's statement."""
    own = [each for each in CHARGES if each.cadence is FIVE_MINUTES]
    costs = (c for each in own for c in each.billing.columns if c.is_reserve_cost)
    is_on = any(is_in_force(each, state, period) for each in costs) or (
        state.settled_in(period, FIVE_MINUTES)
        and any(has_money(each, state, period) for each in own)
    )
    return FULL_LAYOUT if is_on else LAYOUT


def is_in_force(column: Column, state: MarketState, period: Period) -> bool:
    """Whether a column is charged on any day of the period. With nothing settled, nothing is."""
    has_results = state.settled_in(period) or state.settled_in(period, FIVE_MINUTES)
    return bool(has_results) and any(column.is_in_force(state.rules, d) for d in period.days)


def has_money(charge: Charge, state: MarketState, period: Period) -> bool:
    """Whether a charge has dollars, or inputs for them, in a closed interval of the period."""
    if not charge.billing.pools:
        return False
    if charge.billing.involves_money:
        return charge.billing.involves_money(state, period)
    return any(any(charge.grids(day)) for day in days_in_statement(state, period, charge.cadence))


def layout_of(statement: Mapping[str, Any]) -> StatementLayout:
    return FULL_LAYOUT if "dispatch_intervals_settled" in statement else LAYOUT


def columns_shown(statement: Mapping[str, Any]) -> list[Column]:
    """Net cost, and each charge that is in force and covers some interval or is not known."""
    layout, covers = layout_of(statement), statement.get("covers")
    if covers is None:  # version 0.1.0 published it
        return layout.columns
    return [
        each
        for each in layout.columns
        if each is NET_COST_COLUMN
        or covers.get(each.name, {}).get("intervals")
        or statement["totals"][each.name] is None
    ]


def left_out_of(statement: Mapping[str, Any]) -> Collection[str]:
    """The columns that its net cost leaves out, since others replace them."""
    left_out: Collection[str] = statement.get("left_out_of_net_cost", ())
    return left_out


def counted_in(statement: Mapping[str, Any]) -> list[Column]:
    """The columns that make up a statement's net cost."""
    return layout_of(statement).counted(left_out_of(statement))
