"""The declaration of the reserve costs: their events, their result and their billing."""

from functools import partial
from typing import get_args

from worker.charges.reserve_cost import explain, output
from worker.charges.reserve_cost.billing import (
    COST_BILLING,
    NO_LFAS,
    NO_PRICE,
    NO_TERMS,
    cost_grids,
    published_sr_costs,
)
from worker.charges.reserve_cost.caveats import cost_caveats
from worker.charges.reserve_cost.columns import cost_columns
from worker.charges.reserve_cost.inputs import COST_INPUTS, take_cost_event
from worker.charges.reserve_cost.results import ReserveCost
from worker.charges.runway.caveats import projection_caveats
from worker.charges.runway.shares import carry_shares
from worker.figures.charge import Causes, Charge, Figure, ResultType
from worker.model.events.reserve_cost import CostEvent

_LACKS = (NO_PRICE, NO_TERMS, NO_LFAS)
_of_participant = partial(Figure, of="participant", lacks=_LACKS)

RESERVE_COSTS = Charge(
    "reserve_cost",
    events=get_args(CostEvent),
    results=(
        ResultType(
            "reserve_cost",
            ReserveCost,
            figures=(
                Figure(
                    "sr_cost",
                    explain.sr_cost,
                    "either",
                    aliases=("spinning_reserve", "spinning_reserve_cost"),
                    lacks=COST_BILLING.lacks,
                    by_shares=True,
                    by_facility=published_sr_costs,
                ),
                _of_participant(
                    "lf_cost", explain.lf_cost, aliases=("load_following", "load_following_cost")
                ),
                _of_participant(
                    "lf_market_payment",
                    explain.lf_market_payment,
                    aliases=("lf_payment", "load_following_payment"),
                    is_own_working=True,
                ),
            ),
            needs="a `price` and `reserve_terms`, and a date before the reform of October 2023",
            causes=Causes(
                (
                    *("balancing_price", "peak", "margin", "sr_capacity_mw", "contracted_mw"),
                    *("contract_payment", "lf_up_capacity_mw", "lf_market_payment"),
                ),
                of_own_row=("sr_share", "lf_share"),
            ),
            table=output.cost_table,
            line=output.cost_line,
            rows=output.cost_rows,
        ),
    ),
    billing=COST_BILLING,
    grids=cost_grids,
    inputs=COST_INPUTS,
    take=take_cost_event,
    work_out=cost_columns,
    carry=carry_shares,
    caveats=cost_caveats,
    statement_caveats=projection_caveats,
)
