"""Statements as text for a person to read."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from decimal import Decimal
from functools import partial
from typing import Any

from worker.charges.text import block, line
from worker.engine.billing import Service
from worker.engine.result_types import RESULT_WITH
from worker.engine.statements.layout import layout_of, left_out_of
from worker.engine.statements.shape import FULL_LAYOUT, amounts_of
from worker.model.calendar import DISPATCHES_PER_INTERVAL
from worker.model.results import Result
from worker.model.text import aligned, minute, money

_GAPS_SHOWN = 10  # of each kind


def statement_table(statement: Result) -> str:
    """Each participant, what was paid, the change from the last revision, and what is lacking."""
    layout = layout_of(statement)
    headings = [each.heading or each.title for each in layout.columns]
    in_columns = partial(amounts_of, columns=layout.amounts)
    totals = in_columns(statement["totals"])
    rows = [["participant", *headings]]
    rows += [_row(each["participant"], in_columns(each)) for each in statement["participants"]]
    rows.append(_row("total", totals))
    adjusted = [each for each in statement["adjustments"] if _is_any(in_columns(each).values())]
    since = statement.get("adjustments_since", statement["revision"] - 1)
    if since and adjusted:
        rows += [[""] * len(rows[0]), [f"since revision {since}", *headings]]
        rows += [_row(each["participant"], in_columns(each), sign="+") for each in adjusted]
    paid = defaultdict[Service | None, Decimal](Decimal)
    for total in layout.totals:
        paid[total.service] += Decimal(statement.get(total.name, "0.00"))
    for column in (each for each in layout.columns if each.sign < 0 and not each.in_net_cost):
        paid[column.service] += Decimal(totals[column.name])
    parts = (f"for {each.label} {money(paid[each])}" for each in layout.services if each in paid)
    notes = ["", f"Paid {', '.join(parts)}", coverage(statement), *replacements(statement)]
    notes += shortcomings(statement)
    if statement["unconfirmed"]:
        count = len(statement["unconfirmed"])
        notes.append(f"rests on {count} unconfirmed value(s): see `wemsettle rules`")
    return block(statement, "statement in dollars", aligned(rows, "<" + ">" * len(headings)), notes)


def replacements(statement: Result) -> list[str]:
    """A line for each column that another replaces in net cost, and any notice of that other."""
    layout, lines = layout_of(statement), []
    for each in (c for c in layout.net_columns if c.replaces in left_out_of(statement)):
        replaced = next(c for c in layout.columns if c.name == each.replaces)
        lines.append(f"net cost has the {each.title} in place of the {replaced.title}")
        if statement["unconfirmed"] and (notice := RESULT_WITH[each.figure].notice):
            lines.append(notice)
    return lines


def statement_line(statement: Result) -> str:
    """One line to go under BRIEF_HEADER."""
    layout = layout_of(statement)
    totals = amounts_of(statement["totals"], layout.amounts)
    charged = (
        f"{each.service.label} {_dollars(totals[each.name])}"
        for each in layout.counted(left_out_of(statement))
        if each.service and each.sign > 0
    )
    parts = [f"statement: {'  '.join(charged)}"]
    flags = flags_of(statement)
    return line(statement, parts, [f"incomplete: {', '.join(flags)}"] if flags else [])


def flags_of(statement: Result) -> list[str]:
    """Its flags, and each kind of gap that it has."""
    return [*statement["flags"], *dict.fromkeys(gap["kind"] for gap in statement["gaps"])]


def coverage(statement: Result) -> str:
    text = f"{statement['intervals_settled']:,} of {statement['intervals_in_month']:,} intervals"
    if count := statement.get("dispatch_intervals_settled"):
        whole = statement["intervals_in_month"] * DISPATCHES_PER_INTERVAL
        text += f" and {count:,} of {whole:,} Dispatch Intervals"
    return f"{text} are settled"


def shortcomings(statement: Result, gaps_shown: int | None = _GAPS_SHOWN) -> list[str]:
    """A line for each thing that is missing, stood in for or charged to no one."""
    lines = [
        text.format(**statement) for f, text in FULL_LAYOUT.flags.items() if f in statement["flags"]
    ]
    for each in FULL_LAYOUT.leftovers:
        if Decimal(dollars := statement["unallocated"].get(each.field, "0.00")):
            lines.append(f"unallocated: {_dollars(dollars)} of {each.service.label}")
    for kind, label, *_ in FULL_LAYOUT.lacks.values():
        gaps = [gap for gap in statement["gaps"] if gap["kind"] == kind]
        lines += [f"{label}: {_extent(gap)}" for gap in gaps[:gaps_shown]]
        if more := len(gaps) - len(gaps[:gaps_shown]):
            lines.append(f"{label}: and {more:,} more, which the JSON lists")
    if statement["gaps_not_listed"]:
        lines.append(f"and {statement['gaps_not_listed']:,} more gaps than a statement can list")
    return lines


def _extent(gap: Mapping[str, Any]) -> str:
    who = f"{gap['facility']}, " if gap["facility"] else ""
    if gap["intervals"] == 1:
        return f"{who}{minute(gap['first'])}"
    return f"{who}{gap['intervals']:,} intervals, {minute(gap['first'])} to {minute(gap['last'])}"


def _row(name: str, amounts: Mapping[str, str], sign: str = "") -> list[str]:
    columns = map(Decimal, amounts.values())
    return [name, *(format(dollars, f"{sign if dollars else ''},") for dollars in columns)]


def _is_any(dollars: Iterable[str]) -> bool:
    return any(map(Decimal, dollars))


def _dollars(dollars: str) -> str:
    return money(Decimal(dollars))
