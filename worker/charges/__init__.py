"""The charges, in the order in which their results are issued. It is part of the stored format."""

from typing import get_args

from worker.charges.options.events import OptionEvent
from worker.charges.refunds.events import RefundEvent
from worker.charges.reserve_cost.events import CostEvent
from worker.engine.charge import Charge

CHARGES = (
    Charge("runway"),
    Charge("options", get_args(OptionEvent), True),
    Charge("reserve_cost", get_args(CostEvent)),
    Charge("refunds", get_args(RefundEvent)),
)

# Messages list these types first, in this order. A new charge's events do not belong here.
FIRST_EVENTS = (
    *("meter", "scada", "scada_sample", "facility", "month_close"),
    *("outage", "outage_span", "capacity", "credit_assignment", "dsp_load"),
    *("price", "reserve_terms", "sr_contract", "lfas", "lf_share", "statement_request"),
)
