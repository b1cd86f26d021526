"""The declaration of capacity refunds and rebates: their events, result and billing."""

from functools import partial
from typing import get_args

from worker.charges.refunds import explain, output
from worker.charges.refunds.billing import (
    REFUND_BILLING,
    SHORT_HISTORY,
    day_grids,
    orphans_behind,
    refund_caveats,
)
from worker.charges.refunds.pages import OPENING_BALANCES
from worker.charges.refunds.recorder import take_refund_event
from worker.charges.refunds.report import refund_columns
from worker.charges.refunds.results import Refund
from worker.charges.refunds.supposing import repeat_loads_and_obligations
from worker.charges.refunds.sweep import carry_accounts
from worker.figures.billing import UNREGISTERED
from worker.figures.charge import Causes, Charge, Figure, ResultType
from worker.model.events.refunds import RefundEvent

_amount = partial(Figure, of="either", lacks=(UNREGISTERED, SHORT_HISTORY), by_unconfirmed=True)

REFUNDS = Charge(
    "refunds",
    events=get_args(RefundEvent),
    results=(
        ResultType(
            "refund",
            Refund,
            figures=(
                _amount(
                    "refund",
                    explain.refund,
                    aliases=("refunds", "capacity_refunds", "reserve_capacity_refund"),
                    is_own_working=True,
                ),
                _amount("rebate", explain.rebate, aliases=("rebates", "capacity_rebates")),
                *(Figure(name, of="facility") for name in ("dispatchable", "rf_floor")),
                *(Figure(n, of="facility", by_unconfirmed=True) for n in ("rf", "refund_rate")),
            ),
            needs="Capacity Credits",
            causes=Causes(
                ("spare_mw", "total_refund"),
                ("credits_mw", "forced_mw", "planned_mw", "eligible"),
                ("dispatchable", "exempt_allowance", "rf", "refund_rate", "cap_reached"),
            ),
            table=output.refund_table,
            line=output.refund_line,
            rows=output.refund_rows,
        ),
    ),
    billing=REFUND_BILLING,
    grids=day_grids,
    inputs=OPENING_BALANCES,
    take=take_refund_event,
    work_out=refund_columns,
    carry=carry_accounts,
    caveats=refund_caveats,
    statement_caveats=orphans_behind,
    repeat=repeat_loads_and_obligations,
)
