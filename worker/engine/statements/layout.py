"""What a statement holds, which follows from the charges that its journal format has."""

from collections.abc import Sequence
from functools import cache

from worker.engine.billing import READING_LACKS, UNSETTLED, Column, Leftover, Total
from worker.engine.charge import Charge, charges_in
from worker.engine.formats import RECORD_FORMAT, Capability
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
        lacks = (UNSETTLED, *(lack for each in billings for lack in each.lacks), *READING_LACKS)
        self.lacks = by_name("kinds of gap", ((each.kind, each) for each in dict.fromkeys(lacks)))
        self.fields = {name: kind for each in billings for name, kind in each.fields.items()}
        self.flags = {name: text for each in billings for name, text in each.flags.items()}

    @property
    def net_cost_formula(self) -> str:
        terms = (f"{'+' if each.sign > 0 else '-'} {each.title}" for each in self.net_columns)
        return " ".join(terms).removeprefix("+ ")


@cache
def layout_in(record_format: int = RECORD_FORMAT) -> StatementLayout:
    """A format that issues no statements is added up as the first that does."""
    return StatementLayout(charges_in(max(record_format, Capability.STATEMENTS)))
