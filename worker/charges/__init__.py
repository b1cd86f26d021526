"""The list of charges. Each has a folder, whose `charge.py` declares it."""

from worker.charges.contingency.charge import CONTINGENCY
from worker.charges.options.charge import OPTIONS
from worker.charges.refunds.charge import REFUNDS
from worker.charges.reserve_cost.charge import RESERVE_COSTS
from worker.charges.runway.charge import RUNWAY

# In the order in which they are worked out. The options can stand in for the costs' inputs.
CHARGES = (RUNWAY, OPTIONS, RESERVE_COSTS, REFUNDS, CONTINGENCY)
