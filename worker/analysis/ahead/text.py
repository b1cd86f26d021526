"""A what-if as text for a person to read."""

from collections.abc import Iterator
from decimal import Decimal

import msgspec

from worker.analysis.ahead.answer import FacilityEffect, WhatIf
from worker.engine.statements.shape import FULL_LAYOUT
from worker.files.projection_table import closing_notes
from worker.model.text import aligned, minute, money, printable


def what_if_text(answer: WhatIf) -> str:
    named = {name for each in answer.participants for name in each.charges}
    columns = {c.name: c.heading or c.title for c in FULL_LAYOUT.columns if c.name in named}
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
        totals = (f"{Decimal(dollars):,}" for dollars in (each.before, each.after))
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
    rows = [
        [label, money(Decimal(dollars))]
        for label, dollars in (
            ("refund", effect.refund),
            ("rebate lost", effect.rebate_lost),
            ("reserve charge saved", effect.reserve_saved),
        )
    ]
    if effect.exempt_used is not None:
        left = f"{effect.exempt_used:,.1f} intervals, which leaves {effect.exempt_left:,.1f}"
        rows.append(["exempt allowance used", left])
    if effect.floor_raised_until:
        rise = f"rises from {effect.floor_before:.4f} to {effect.floor_after:.4f}"
        until = f"{effect.floor_raised_days:g} days, until {minute(effect.floor_raised_until)}"
        rows.append(["refund floor", f"{rise}, and stays raised for {until}"])
    yield from ("", f"  {effect.facility}, which is {effect.participant}'s")
    yield from (f"  {line}" for line in aligned(rows, "<<"))


def _signed(dollars: str) -> str:
    return f"{Decimal(dollars):+,}" if Decimal(dollars) else "0.00"
