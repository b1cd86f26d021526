"""Statements as text for a person to read."""

from collections.abc import Iterable
from decimal import Decimal

from worker.files.table import block, line
from worker.model.results import Amounts, Gap, GapKind, Statement, amounts_of
from worker.model.text import aligned, minute, money

_HEADINGS = ("Spinning Reserve", "Load Following", "refund", "rebate", "net cost", "LF payment")
_GAPS_SHOWN = 10  # of each kind
_LACKING: dict[GapKind, str] = {
    "unsettled": "not settled",
    "price": "no price, so not costed",
    "reserve_terms": "no reserve terms, so not costed",
    "lfas": "no Load Following, taken as 0",
    "reading": "no reading",
    "scada_stand_in": "SCADA stands in",
    "registration": "not registered",
    "dsp_load": "no programme load",
    "outage_history": "refund on a partly known window",
}
_UNALLOCATED = {
    "sr_availability_cost": "Spinning Reserve",
    "lf_market_cost": "Load Following",
    "capacity_refund": "refunds",
}


def statement_table(statement: Statement) -> str:
    """Each participant, what was paid, the change from the last revision, and what is lacking."""
    rows = [["participant", *_HEADINGS]]
    rows += [_row(each["participant"], each) for each in statement["participants"]]
    rows.append(_row("total", statement["totals"]))
    adjusted = [each for each in statement["adjustments"] if _is_any(amounts_of(each).values())]
    if statement["revision"] > 1 and adjusted:
        rows += [[""] * len(rows[0]), [f"since revision {statement['revision'] - 1}", *_HEADINGS]]
        rows += [_row(each["participant"], each, sign="+") for each in adjusted]
    notes = [
        "",
        f"Paid for Spinning Reserve {_dollars(statement['sr_availability_payment'])}, "
        f"for Load Following {_dollars(statement['totals']['lf_market_payment'])}",
        coverage(statement),
        *shortcomings(statement),
    ]
    if statement["unconfirmed"]:
        count = len(statement["unconfirmed"])
        notes.append(f"rests on {count} unconfirmed value(s): see `wemsettle rules`")
    return block(statement, "statement in dollars", aligned(rows, "<>>>>>>"), notes)


def statement_line(statement: Statement) -> str:
    """One line to go under BRIEF_HEADER."""
    totals = statement["totals"]
    parts = [
        f"statement: Spinning Reserve {_dollars(totals['sr_availability_cost_share'])}",
        f"Load Following {_dollars(totals['lf_market_cost_share'])}",
        f"refunds {_dollars(totals['capacity_refund'])}",
    ]
    flags = flags_of(statement)
    return line(statement, parts, [f"incomplete: {', '.join(flags)}"] if flags else [])


def flags_of(statement: Statement) -> list[str]:
    """Its flags, and each kind of gap that it has."""
    return [*statement["flags"], *dict.fromkeys(gap["kind"] for gap in statement["gaps"])]


def coverage(statement: Statement) -> str:
    return (
        f"{statement['intervals_settled']:,} of {statement['intervals_in_month']:,} "
        "intervals are settled"
    )


def shortcomings(statement: Statement, gaps_shown: int | None = _GAPS_SHOWN) -> list[str]:
    """A line for each thing that is missing, stood in for or charged to no one."""
    lines = []
    if "lf_shares_do_not_sum_to_1" in statement["flags"]:
        lines.append(f"Load Following shares sum to {statement['lf_share_total']}, not 1")
    for field, label in _UNALLOCATED.items():
        if _is_any([dollars := str(statement["unallocated"].get(field))]):
            lines.append(f"unallocated: {_dollars(dollars)} of {label}")
    for kind, label in _LACKING.items():
        gaps = [gap for gap in statement["gaps"] if gap["kind"] == kind]
        lines += [f"{label}: {_extent(gap)}" for gap in gaps[:gaps_shown]]
        if more := len(gaps) - len(gaps[:gaps_shown]):
            lines.append(f"{label}: and {more:,} more, which the JSON lists")
    if statement["gaps_not_listed"]:
        lines.append(f"and {statement['gaps_not_listed']:,} more gaps than a statement can list")
    return lines


def _extent(gap: Gap) -> str:
    who = f"{gap['facility']}, " if gap["facility"] else ""
    if gap["intervals"] == 1:
        return f"{who}{minute(gap['first'])}"
    return f"{who}{gap['intervals']:,} intervals, {minute(gap['first'])} to {minute(gap['last'])}"


def _row(name: str, amounts: Amounts, sign: str = "") -> list[str]:
    columns = map(Decimal, amounts_of(amounts).values())
    return [name, *(format(dollars, f"{sign if dollars else ''},") for dollars in columns)]


def _is_any(dollars: Iterable[str]) -> bool:
    return any(map(Decimal, dollars))


def _dollars(dollars: str) -> str:
    return money(Decimal(dollars))
