"""A reconciliation as text."""

from worker.analysis.figures import COLUMNS
from worker.analysis.reconcile.compare import Reconciliation
from worker.model.caveats import caveat_lines
from worker.model.text import NOT_KNOWN, aligned, cell, minute, printable

_ROWS_SHOWN = 50


def reconciliation_text(found: Reconciliation) -> str:
    caveats = (printable(f"  {each}") for each in caveat_lines(found.caveats))
    notes = list(found.notes or ())
    if found.not_checked:
        notes.append(
            f"Not checked, as they name no figure of ours: {', '.join(found.not_checked)}."
        )
    return "\n".join([_differences(found), *caveats, *(f"  {each}" for each in notes)])


def _differences(found: Reconciliation) -> str:
    count = len(found.differences)
    if not count:
        return f"{found.market}  all {found.compared:,} figures agree"
    rows = [["period", "name", "figure", "theirs", "ours", "difference", "at", "likely cause"]]
    for each in found.differences[:_ROWS_SHOWN]:
        form = ",.2f" if each.figure in COLUMNS else ".6f"
        values = [
            "none" if value is None else format(value, form) for value in (each.theirs, each.ours)
        ]
        gap, where = cell(each.difference, f"+{form}"), each.place or ""
        if each.difference is None:
            values[1] = NOT_KNOWN
        period = minute(each.period) if "T" in each.period else each.period
        rows.append([period, each.name, each.figure, *values, gap, where, each.likely_cause])
    lines = [f"{found.market}  {count:,} difference(s) in {found.compared:,} figures"]
    lines += aligned([list(map(printable, row)) for row in rows], "<<<>>><<")
    if count > _ROWS_SHOWN:
        lines.append(f"  and {count - _ROWS_SHOWN:,} more, which --format csv lists")
    return "\n".join(lines)
