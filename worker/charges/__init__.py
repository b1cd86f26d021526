"""The charges, in the order in which their results are issued."""

from worker.charges.contingency.charge import CONTINGENCY
from worker.charges.options.charge import OPTIONS
from worker.charges.refunds.charge import REFUNDS
from worker.charges.reserve_cost.charge import RESERVE_COSTS
from worker.charges.runway.charge import RUNWAY

# The options come before the costs, since they can stand in for the costs' inputs.
CHARGES = (RUNWAY, OPTIONS, RESERVE_COSTS, REFUNDS, CONTINGENCY)

# Messages list these types first, in this order. A new charge's events do not belong here.
FIRST_EVENTS = (
    *("meter", "scada", "scada_sample", "facility", "month_close"),
    *("outage", "outage_span", "capacity", "credit_assignment", "dsp_load"),
    *("price", "reserve_terms", "sr_contract", "lfas", "lf_share", "statement_request"),
)
