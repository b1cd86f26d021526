"""A what-if as text for a person to read."""

from collections.abc import Iterator

import msgspec

from worker.analysis.ahead.answer import FacilityEffect, WhatIf
from worker.files.output.projection_table import charge_headings, closing_notes
from worker.model.text import aligned, cell, minute, money, printable
from worker.rules.cents import as_decimal


def what_if_text(answer: WhatIf) -> str:
    columns = charge_headings(each for row in answer.participants for each in row.charges.items())
    has_spread = any(each.low for each in answer.participants)
    rows = [
        [
            "participant",
            "before",
            "after",
            "change",
            *["least", "most"] * has_spread,
            *columns.values(),
        ]
    ]
    for each in answer.participants:
        changes = [each.change, *[each.low or each.change, each.high or each.change] * has_spread]
        changes += (each.charges.get(name, "0.00") for name in columns)
        totals = (cell(as_decimal(dollars)) for dollars in (each.before, each.after))
        rows.append([each.participant, *totals, *map(_signed, changes)])
    months = ", ".join(each.month for each in answer.months)
    lines = [
        f"{answer.market}  {months}  what if: net cost in dollars",
        *aligned(rows, "<".ljust(len(rows[0]), ">")),
        *(line for each in answer.facilities for line in _effect(each)),
        "",
        *(f"  {note}" for note in closing_notes(msgspec.to_builtins(answer))),
    ]
    return "\n".join(map(printable, lines))


def _effect(effect: FacilityEffect) -> Iterator[str]:
    rows = [["refund", money(as_decimal(effect.refund))]]
    if effect.rebate_lost != "0.00":  # there have been no rebates since the reform
        rows.append(["rebate lost", money(as_decimal(effect.rebate_lost))])
    rows.append(["reserve charge saved", money(as_decimal(effect.reserve_saved))])
    if effect.exempt_used is not None:
        left = f"{effect.exempt_used:,.1f} intervals, which leaves {effect.exempt_left:,.1f}"
        rows.append(["exempt allowance used", left])
    if effect.floor_raised_until:
        rise = f"rises from {effect.floor_before:.4f} to {effect.floor_after:.4f}"
        until = f"{effect.floor_raised_days:g} days, until {minute(effect.floor_raised_until)}"
        rows.append(["refund floor", f"{rise}, and stays raised for {until}"])
    yield from ("", f"  {effect.facility}, which is {effect.participant}'s")
    yield from (f"  {line}" for line in aligned(rows, "<<"))


def _signed(dollars: str | None) -> str:
    return "0.00" if dollars == "0.00" else cell(as_decimal(dollars), "+,.2f")
