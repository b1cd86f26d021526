"""Projections as text for a person to read."""

from collections.abc import Iterator
from decimal import Decimal

from worker.charges.text import line
from worker.engine.statements.shape import FULL_LAYOUT
from worker.model.caveats import caveat_lines
from worker.model.results import Result
from worker.model.text import aligned, minute, money, printable

_AMOUNTS = ("to_date", "expected", "low", "high")
_BRIEF_PARTICIPANTS = 3


def projection_table(projection: Result) -> str:
    """Each participant's net cost with its range, and then what is expected of each charge."""
    columns, by_charge = charge_columns(projection)
    rows = [["participant", "to date", "expected", "80% from", "to", *columns.values()]]
    for each in projection["participants"]:
        charges = (by_charge[each["participant"], name] for name in columns)
        rows.append([each["participant"], *map(_text, (*map(each.get, _AMOUNTS), *charges))])
    revision = f", revision {projection['revision']}" if "revision" in projection else ""
    lines = [
        f"{projection['market']}  {projection['month']}  projected net cost in dollars  "
        f"settled to {minute(projection['settled_to'])} AWST{revision}",
        *aligned(rows, "<".ljust(len(rows[0]), ">")),
        "",
        *(f"  {note}" for note in closing_notes(projection)),
        "",
    ]
    return "\n".join(map(printable, lines))


def projection_line(projection: Result) -> str:
    """One line to go under BRIEF_HEADER."""
    known = (each for each in projection["participants"] if each["expected"] is not None)
    largest = sorted(known, key=lambda each: -Decimal(each["expected"]))[:_BRIEF_PARTICIPANTS]
    parts = [f"{each['participant']} {money(Decimal(each['expected']))}" for each in largest]
    return line(projection, ["projection:", *parts], [] if parts else ["too little history"])


def charge_columns(projection: Result) -> tuple[dict[str, str], dict[tuple[str, str], str | None]]:
    """Each charge's heading, and what is expected by participant and charge."""
    expected = {(e["participant"], e["charge"]): e["expected"] for e in projection["charges"]}
    named = {name for _, name in expected}
    return {c.name: c.heading or c.title for c in FULL_LAYOUT.columns if c.name in named}, expected


def closing_notes(answer: Result) -> Iterator[str]:
    """Its notes, what is unconfirmed, and its caveats."""
    yield from answer["notes"]
    if count := len(answer["unconfirmed"]):
        yield f"It rests on {count} unconfirmed value(s): see `wemsettle rules`."
    yield from caveat_lines(answer.get("caveats", ()))


def _text(dollars: str | None) -> str:
    return "none" if dollars is None else f"{Decimal(dollars):,}"
