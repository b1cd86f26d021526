"""What a statement holds, which follows from the charges' declarations."""

from collections.abc import Collection, Mapping, Sequence
from functools import cache
from typing import Any

from worker.engine.billing import READING_LACKS, UNDISPATCHED, UNSETTLED, Column, Leftover, Total
from worker.engine.charge import Charge, every_charge
from worker.engine.runs import days_in_statement
from worker.engine.state.market_state import MarketState
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR
from worker.model.catalogue import by_name

NET_COST_COLUMN = Column(
    "net_cost", "net_cost", "net cost", "the statement", None, in_net_cost=False
)


class StatementLayout:
    def __init__(self, charges: Sequence[Charge]) -> None:
        self.charges = charges
        billings = [each.billing for each in charges]
        named = ((item.name, item) for each in billings for item in each.items)
        self.items = by_name("items of a statement", named)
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
        """The columns that make up a month's net cost."""
        return [each for each in self.net_columns if each.name not in left_out]


@cache
def statement_layout(*, five_minutes: bool) -> StatementLayout:
    """The layout of the half-hourly charges, with or without the five-minute ones."""
    charges = [each for each in every_charge() if five_minutes or each.cadence is HALF_HOUR]
    return StatementLayout(charges)


def layout_for(books: MarketState, month: int) -> StatementLayout:
    """Five-minute charges are on a statement only if one has money in the month."""
    own = (each for each in every_charge() if each.cadence is FIVE_MINUTES)
    is_on = books.dispatches_settled(month) and any(has_money(each, books, month) for each in own)
    return statement_layout(five_minutes=bool(is_on))


def has_money(charge: Charge, books: MarketState, month: int) -> bool:
    """Whether it has dollars, or inputs for them, in a closed interval of the month."""
    if not charge.billing.pools:
        return False
    if charge.billing.involves_money:
        return charge.billing.involves_money(books, month)
    return any(any(charge.grids(day)) for day in days_in_statement(books, month, charge.cadence))


def layout_of(statement: Mapping[str, Any]) -> StatementLayout:
    return statement_layout(five_minutes="dispatch_intervals_settled" in statement)


def left_out_of(statement: Mapping[str, Any]) -> Collection[str]:
    """The columns that its net cost leaves out, since others replace them."""
    left_out: Collection[str] = statement.get("left_out_of_net_cost", ())
    return left_out
