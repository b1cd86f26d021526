"""An answer or a result as the command line prints it."""

import io
from collections.abc import Sequence
from typing import cast

from worker.analysis.ahead.answer import WhatIf
from worker.analysis.explain.text import explanation_text
from worker.analysis.reconcile.compare import Reconciliation
from worker.analysis.reconcile.text import reconciliation_text
from worker.files.output.formats import Format
from worker.files.output.projection_table import projection_table
from worker.files.output.writer import ResultWriter
from worker.model.projection import MonthAhead
from worker.model.results import Result
from worker.model.working import Explanation


def as_text(answer: Result | Explanation | Sequence[Explanation] | Reconciliation | WhatIf) -> str:
    """An answer or a result as the command prints it. The wording may change between releases."""
    if isinstance(answer, Explanation | Sequence):
        own = [answer] if isinstance(answer, Explanation) else answer
        return "\n".join(map(explanation_text, own)).removesuffix("\n")
    if isinstance(answer, Reconciliation):
        return reconciliation_text(answer)
    if isinstance(answer, WhatIf):
        from worker.analysis.ahead.text import what_if_text

        return what_if_text(answer)
    if "type" not in answer:
        return projection_table(cast(MonthAhead, answer)).removesuffix("\n")
    ResultWriter(text := io.StringIO(), Format.TABLE).write(answer)
    return text.getvalue().rstrip("\n")
