"""Statements as text for a person to read."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from worker.charges.text import block, line
from worker.engine.statements.shape import LAYOUT, amounts_of
from worker.model.results import Result
from worker.model.text import aligned, minute, money

_HEADINGS = [each.heading or each.title for each in LAYOUT.columns]
_GAPS_SHOWN = 10  # of each kind


def statement_table(statement: Result) -> str:
    """Each participant, what was paid, the change from the last revision, and what is lacking."""
    rows = [["participant", *_HEADINGS]]
    rows += [_row(each["participant"], each) for each in statement["participants"]]
    rows.append(_row("total", statement["totals"]))
    adjusted = [each for each in statement["adjustments"] if _is_any(amounts_of(each).values())]
    if statement["revision"] > 1 and adjusted:
        rows += [[""] * len(rows[0]), [f"since revision {statement['revision'] - 1}", *_HEADINGS]]
        rows += [_row(each["participant"], each, sign="+") for each in adjusted]
    totals = amounts_of(statement["totals"])
    paid = [
        *((each.service, statement.get(each.name, "0.00")) for each in LAYOUT.totals),
        *((c.service, totals[c.name]) for c in LAYOUT.columns if c.sign < 0 and not c.in_net_cost),
    ]
    parts = (f"for {service.label} {_dollars(dollars)}" for service, dollars in paid if service)
    notes = ["", f"Paid {', '.join(parts)}", coverage(statement), *shortcomings(statement)]
    if statement["unconfirmed"]:
        count = len(statement["unconfirmed"])
        notes.append(f"rests on {count} unconfirmed value(s): see `wemsettle rules`")
    return block(
        statement, "statement in dollars", aligned(rows, "<" + ">" * len(_HEADINGS)), notes
    )


def statement_line(statement: Result) -> str:
    """One line to go under BRIEF_HEADER."""
    totals = amounts_of(statement["totals"])
    charged = (
        f"{each.service.label} {_dollars(totals[each.name])}"
        for each in LAYOUT.net_columns
        if each.service and each.sign > 0
    )
    parts = [f"statement: {'  '.join(charged)}"]
    flags = flags_of(statement)
    return line(statement, parts, [f"incomplete: {', '.join(flags)}"] if flags else [])


def flags_of(statement: Result) -> list[str]:
    """Its flags, and each kind of gap that it has."""
    return [*statement["flags"], *dict.fromkeys(gap["kind"] for gap in statement["gaps"])]


def coverage(statement: Result) -> str:
    return (
        f"{statement['intervals_settled']:,} of {statement['intervals_in_month']:,} "
        "intervals are settled"
    )


def shortcomings(statement: Result, gaps_shown: int | None = _GAPS_SHOWN) -> list[str]:
    """A line for each thing that is missing, stood in for or charged to no one."""
    lines = [
        text.format(**statement) for f, text in LAYOUT.flags.items() if f in statement["flags"]
    ]
    for each in LAYOUT.leftovers:
        if Decimal(dollars := statement["unallocated"].get(each.field, "0.00")):
            lines.append(f"unallocated: {_dollars(dollars)} of {each.service.label}")
    for kind, label, *_ in LAYOUT.lacks.values():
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
    columns = map(Decimal, amounts_of(amounts).values())
    return [name, *(format(dollars, f"{sign if dollars else ''},") for dollars in columns)]


def _is_any(dollars: Iterable[str]) -> bool:
    return any(map(Decimal, dollars))


def _dollars(dollars: str) -> str:
    return money(Decimal(dollars))
