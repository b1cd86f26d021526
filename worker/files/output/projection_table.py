"""Projections as text for a person to read."""

from collections.abc import Iterable, Iterator
from decimal import Decimal

from worker.charges.text import line
from worker.engine.statements.layout import FULL_LAYOUT
from worker.model.caveats import caveat_lines
from worker.model.results import Result
from worker.model.text import NOT_KNOWN, aligned, cell, minute, money, printable
from worker.rules.cents import as_decimal

_AMOUNTS = ("to_date", "expected", "low", "high")
_BRIEF_PARTICIPANTS = 3


def projection_table(projection: Result) -> str:
    """Each participant's net cost with its range, and then what is expected of each charge."""
    by_charge = expected_charges(projection)
    columns = charge_headings((name, dollars) for (_, name), dollars in by_charge.items())
    rows = [["participant", "to date", "expected", "80% from", "to", *columns.values()]]
    for each in projection["participants"]:
        charges = (by_charge[each["participant"], name] for name in columns)
        amounts = map(as_decimal, (*map(each.get, _AMOUNTS), *charges))
        rows.append([each["participant"], *map(cell, amounts)])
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
    unknown = sum(each["expected"] is None for each in projection["participants"])
    notes = [f"{NOT_KNOWN} for {unknown:,}"] if unknown else []
    return line(projection, ["projection:", *parts], notes)


def expected_charges(projection: Result) -> dict[tuple[str, str], str | None]:
    """By participant and charge."""
    return {(e["participant"], e["charge"]): e["expected"] for e in projection["charges"]}


def charge_headings(amounts: Iterable[tuple[str, str | None]]) -> dict[str, str]:
    """The headings for these charges' dollars. One that is 0 throughout has no column."""
    shown = {name for name, dollars in amounts if dollars != "0.00"}
    return {c.name: c.heading or c.title for c in FULL_LAYOUT.columns if c.name in shown}


def closing_notes(answer: Result) -> Iterator[str]:
    """Its notes, what is unconfirmed, and its caveats."""
    yield from answer["notes"]
    if count := len(answer["unconfirmed"]):
        yield f"It rests on {count} unconfirmed value(s): see `wemsettle rules`."
    yield from caveat_lines(answer.get("caveats", ()))
