"""Settlement for Western Australia's Wholesale Electricity Market. These names are the interface.

>>> settled = wemsettle.settle("facilities.csv", "scada.csv", finalise=True)
>>> settled.table("runway")
"""

from worker.analysis.ahead.answer import WhatIf
from worker.analysis.case import NotFoundError
from worker.analysis.reconcile.compare import Reconciliation
from worker.api.live import Live, connect
from worker.api.settled import Settled, settle
from worker.api.subscriber import subscribe
from worker.api.text import as_text
from worker.model.errors import CannotRunError
from worker.model.working import Explanation

__all__ = [
    "CannotRunError",
    "Explanation",
    "Live",
    "NotFoundError",
    "Reconciliation",
    "Settled",
    "WhatIf",
    "as_text",
    "connect",
    "settle",
    "subscribe",
]
