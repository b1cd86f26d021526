"""A month of the Supplementary Reserve Capacity Fund."""

import math
from typing import Any

from worker.engine.evidence import Subject
from worker.model.working import Step, Term, Working, filled, step

# Each formula names the fields of the result, or of a customer's row, that go into it.
_PAID = "min({src_cost}, {opening} + {refunds} + {interest})"
_SURPLUS = "max(0, {opening} + {refunds} + {interest} - {paid} - {cap})"
_CLOSING = "{opening} + {refunds} + {interest} - {paid} - {surplus}"
_NET = "{surplus} + {security} + {returned} - {called} - {renewed}"


def fund(subject: Subject) -> Working | None:
    """The market's figure is the closing balance, and a customer's is what it receives."""
    result, customers = subject.result, subject.result["customers"]
    steps = [_step("Paid", _PAID, result, "paid"), _step("Surplus", _SURPLUS, result, "surplus")]
    if subject.name == result["market"]:
        return Working([*steps, _step("Fund", _CLOSING, result, "closing")], [], [])
    row = next((each for each in customers if each["participant"] == subject.name), None)
    if row is None:
        return None
    total_mw = math.fsum(each["ircr_mw"] for each in customers)
    note = filled("Amounts are shared by IRCR: it has {} MW of {}.", row["ircr_mw"], total_mw)
    return Working([*steps, _step("Fund receipt", _NET, row, "net")], [], [note])


def _step(name: str, template: str, amounts: Any, field: str) -> Step:
    formula, dollars = template.replace("{", "").replace("}", ""), float(amounts[field])
    term = Term(template.format_map(amounts), dollars)
    return step(name, "Refunds, 7.4 and 7.5", formula, [term], dollars, "dollars")
