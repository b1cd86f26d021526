"""Payments and costs in a Dispatch Interval, in dollars.

Clause 9.10.6 is known only as others quote it. Availability payments, their refunds and uplift
are left out.
"""

from worker.rules.contingency.sharing import SHARE
from worker.rules.contingency_parameters import CLAUSE
from worker.rules.formula import Formula, Symbol

_CLAUSE = "9.10.6, as others quote it"
_DOLLARS_PER_MW = Symbol("price", "Price") * 5 / 60

EFFECTIVE_MW = Formula(
    "quantity_mw",
    "Quantity",
    _CLAUSE,
    Symbol("mw", "Enablement") * Symbol("performance_factor", "Performance factor"),
    "MW",
)
PAYMENT = Formula("payment", "Contingency Reserve payment", _CLAUSE, _DOLLARS_PER_MW * EFFECTIVE_MW)
# Chosen: the market's quantity is the sum of the facilities', or the requirement if that is more.
TOTAL_COST = Formula("total_cost", "Total cost", _CLAUSE, PAYMENT.body)
COST = Formula("cost", "Contingency Reserve cost", CLAUSE, SHARE * TOTAL_COST)
