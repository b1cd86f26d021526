"""Statements as text for a person to read: the rows, what they cover, and what is not known."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal
from typing import Any

from worker.charges.text import block, line
from worker.engine.result_types import RESULT_WITH
from worker.engine.statements.layout import FULL_LAYOUT, columns_shown, counted_in, left_out_of
from worker.engine.statements.shape import amounts_of
from worker.figures.billing import Column
from worker.model.calendar import HALF_HOUR, INTERVALS_PER_DAY
from worker.model.results import Result
from worker.model.text import aligned, capitalised, cell, minute, money
from worker.rules.cents import as_decimal

_MOST_ROWS = 20  # past this, those with nothing to pay or receive are only counted


def statement_table(statement: Result) -> str:
    """A statement as a table of the charges in force, with its caveats last."""
    columns = columns_shown(statement)
    headings = [each.heading or each.title for each in columns]
    rows = _rows_by_part(statement, columns) or _rows_by_participant(statement, columns)
    rows[0] += headings
    adjusted = [each for each in statement["adjustments"] if _has_any(each, columns)]
    since = statement.get("adjustments_since", statement["revision"] - 1)
    is_since_saved = "since_saved" in statement
    if adjusted and (since or is_since_saved):
        title = "since the saved one" if is_since_saved else f"since revision {since}"
        rows += [[""] * len(rows[0]), [title, *headings]]
        rows += [_row(each["participant"], each, columns, sign="+") for each in adjusted]
    notes = ["", *["Nothing has changed since the saved one."] * (is_since_saved and not adjusted)]
    notes += [f"As at {minute(statement['as_at'])} AWST."] if "as_at" in statement else []
    notes += [*coverage(statement), *remarks(statement)]
    if statement["unconfirmed"]:
        count = len(statement["unconfirmed"])
        notes.append(f"It rests on {count} unconfirmed value(s): see `wemsettle rules`.")
    return block(statement, "statement in dollars", aligned(rows, "<" + ">" * len(headings)), notes)


def parts_of(statement: Result) -> tuple[str, list[Mapping[str, Any]]] | None:
    """For a statement that is broken down: `facility` or `day`, and a row for each."""
    for by, name in (("facility", "facilities"), ("day", "days")):
        if name in statement:
            return by, statement[name]
    return None


def _rows_by_participant(statement: Result, columns: Sequence[Column]) -> list[list[str]]:
    listed = statement["participants"]
    if len(listed) > _MOST_ROWS:
        listed = [each for each in listed if _has_any(each, columns)]
    rows = [["participant"], *(_row(each["participant"], each, columns) for each in listed)]
    if unlisted := len(statement["participants"]) - len(listed):
        rows.append(_row(f"{unlisted} others", {}, columns))
    if "participant" not in statement:
        rows.append(_row("total", statement["totals"], columns))
    return rows


def _rows_by_part(statement: Result, columns: Sequence[Column]) -> list[list[str]]:
    """Each participant's row, and its facilities or days below it. Empty if it has neither."""
    if not (found := parts_of(statement)):
        return []
    by, parts = found
    rows = [[f"participant and {by}"]]
    for row in _rows_by_participant(statement, columns)[1:]:
        own = (each for each in parts if each["participant"] == row[0])
        rows += [row, *(_row(f"  {each[by] or '(its own)'}", each, columns) for each in own)]
    return rows


def statement_line(statement: Result) -> str:
    """One line to go under BRIEF_HEADER."""
    counted, totals = counted_in(statement), statement["totals"]
    charged = (
        f"{each.service.label} {money(as_decimal(totals[each.name]))}"
        for each in columns_shown(statement)
        if each in counted and each.service and each.sign > 0
    )
    parts = [f"statement: {'  '.join(charged)}"]
    flags = flags_of(statement)
    return line(statement, parts, [f"incomplete: {', '.join(flags)}"] if flags else [])


def flags_of(statement: Result) -> list[str]:
    """Its flags, and each kind of gap that it has."""
    return [*statement["flags"], *dict.fromkeys(gap["kind"] for gap in statement["gaps"])]


def coverage(statement: Result, columns: Iterable[Column] | None = None) -> list[str]:
    """A sentence for each stretch of the period that its columns cover, or only those columns."""
    titles, covers = defaultdict[str, list[str]](list), statement.get("covers", {})
    half_hours = statement.get("intervals_in_week") or statement["intervals_in_month"]
    for column in columns_shown(statement) if columns is None else columns:
        if cover := covers.get(column.name):
            cadence = FULL_LAYOUT.cadence_of[column.name]
            whole = half_hours * cadence.per_day // INTERVALS_PER_DAY
            length = "half hours" if cadence is HALF_HOUR else "Dispatch Intervals"
            last = f", the last at {minute(cover['last'])}" if cover["last"] else ""
            titles[f"{cover['intervals']:,} of {whole:,} {length}{last}"].append(column.title)
    return [f"{capitalised(', '.join(own))}: {stretch}." for stretch, own in titles.items()]


def remarks(statement: Result) -> list[str]:
    """Sentences on what its net cost counts, on its method, and on what no one is charged."""
    lines = []
    for each in columns_shown(statement):
        if each.replaces in left_out_of(statement):
            replaced = next(c for c in FULL_LAYOUT.columns if c.name == each.replaces)
            lines.append(f"Net cost has the {each.title} in place of the {replaced.title}.")
        kind = RESULT_WITH[each.figure]
        if each.in_net_cost and kind.notice and statement["unconfirmed"]:
            lines.append(f"{kind.title}: {kind.notice}")
    for flag, text in FULL_LAYOUT.flags.items():
        if flag in statement["flags"]:
            lines.append(f"{text.format(**statement)}.")
    for leftover in () if "participant" in statement else FULL_LAYOUT.leftovers:
        if dollars := as_decimal(statement["unallocated"].get(leftover.field)):
            lines.append(f"Unallocated: {money(dollars)} of {leftover.service.label}.")
    return lines


def gap_lines(statement: Result) -> list[str]:
    """A line for each thing that is missing or stood in for."""
    lines = []
    for kind, label, *_ in FULL_LAYOUT.lacks.values():
        lines += [f"{label}: {_extent(gap)}" for gap in statement["gaps"] if gap["kind"] == kind]
    if statement["gaps_not_listed"]:
        lines.append(f"and {statement['gaps_not_listed']:,} more gaps than a statement can list")
    return lines


def _extent(gap: Mapping[str, Any]) -> str:
    who = f"{gap['facility']}, " if gap["facility"] else ""
    if gap["intervals"] == 1:
        return f"{who}{minute(gap['first'])}"
    return f"{who}{gap['intervals']:,} intervals, {minute(gap['first'])} to {minute(gap['last'])}"


def _row(
    name: str, amounts: Mapping[str, Any], columns: Sequence[Column], sign: str = ""
) -> list[str]:
    figures = _figures(amounts, columns)
    return [name, *(cell(dollars, f"{sign if dollars else ''},") for dollars in figures)]


def _has_any(amounts: Mapping[str, Any], columns: Sequence[Column]) -> bool:
    return any(dollars != 0 for dollars in _figures(amounts, columns))


def _figures(amounts: Mapping[str, Any], columns: Sequence[Column]) -> list[Decimal | None]:
    return [*map(as_decimal, amounts_of(amounts, (each.name for each in columns)).values())]
