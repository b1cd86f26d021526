"""Declares capacity refunds and rebates."""

from functools import partial
from typing import get_args

from worker.charges.refunds import explain, output
from worker.charges.refunds.billing import (
    REFUND_BILLING,
    SHORT_HISTORY,
    day_grids,
    orphans_behind_month,
    refund_caveats,
)
from worker.charges.refunds.events import RefundEvent
from worker.charges.refunds.issuer import RefundWork
from worker.charges.refunds.pages import (
    ACCOUNTS,
    CREDITS,
    FAILED_TESTS,
    OBLIGATIONS,
    OPEN_RECORDS,
    OPENING_BALANCES,
    OUTAGE_RECORDS,
    OUTAGES,
    PROGRAMMES,
    REFUND_BACKLOG,
    TIMELINE,
)
from worker.charges.refunds.results import Refund
from worker.charges.refunds.supposing import repeat_loads_and_obligations
from worker.engine.billing import UNREGISTERED
from worker.engine.charge import Causes, Charge, Figure, ResultType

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
                    aliases=("refunds", "capacity_refunds"),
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
    pages=(
        *(CREDITS, TIMELINE, ACCOUNTS, REFUND_BACKLOG),
        *(OUTAGES, OUTAGE_RECORDS, OPEN_RECORDS, PROGRAMMES, FAILED_TESTS, OBLIGATIONS),
    ),
    inputs=OPENING_BALANCES,
    work=RefundWork,
    caveats=refund_caveats,
    month_caveats=orphans_behind_month,
    repeat=repeat_loads_and_obligations,
)
