"""A result as text, and as rows of a CSV file, where its type declares no layout of its own."""

from collections.abc import Iterator
from typing import Any

from worker.charges.text import block, line
from worker.engine.result_types import PUBLISHED
from worker.model.results import Result
from worker.model.text import aligned, notes_naming

_HEADING = ("type", "market", "interval", "month", "status", "revision")
_MARKS = ("caveats", "withdrawn")  # shown alike for every type
_NAMES = ("participant", "facility")


def plain_table(result: Result) -> str:
    figures, tables, names = _parts(result)
    lines = aligned([[name, _text(value)] for name, value in figures.items()], "<>")
    for title, rows in tables.items():
        sides = "".join("<" if key in (*_NAMES, "kind") else ">" for key in rows[0])
        cells = [list(rows[0]), *([_text(value) for value in row.values()] for row in rows)]
        lines += [f"  {title}:", *(f"  {each}" for each in aligned(cells, sides))]
    notes = [*_shortfalls(figures), *notes_naming(*names.items())]
    return block(result, _title(result), lines, notes)


def plain_line(result: Result) -> str:
    """One line to go under BRIEF_HEADER."""
    title, shown = _title(result), PUBLISHED[result["type"]].brief
    figures, _, _ = _parts(result)
    cells = [f"{title}:" if shown else title, *(f"{name} {_text(figures[name])}" for name in shown)]
    return line(result, cells, _shortfalls(figures))


def plain_rows(result: Result) -> Iterator[dict[str, object]]:
    """A row for each figure. `part` says which row of which list it is from."""
    figures, tables, names = _parts(result)
    heading = {key: result.get(key, "") for key in _HEADING}
    heading["unconfirmed"] = " ".join(result.get("unconfirmed", ()))
    heading["flags"] = " ".join(f"missing:{name}" for name in names.get("missing", ()))
    parts = {f"{title}[{at}]": row for title in tables for at, row in enumerate(tables[title])}
    if "withdrawn" in result and not figures:
        yield heading
    for part, row in {"": figures, **parts}.items():
        place = heading | {key: row.get(key) for key in _NAMES} | {"part": part}
        for figure, value in row.items():
            if figure not in _NAMES:
                # As text, since the one column holds numbers, words and flags.
                is_single = value is not None and not isinstance(value, list | dict)
                yield place | {"figure": figure, "value": str(value) if is_single else None}


def _title(result: Result) -> str:
    kind = PUBLISHED[result["type"]]
    return kind.title or kind.name


def _parts(result: Result) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Its single figures, its lists of rows, and its lists of names."""
    fields: dict[str, Any] = {
        key: value for key, value in result.items() if key not in (*_HEADING, *_MARKS)
    }
    lists = {key: value for key, value in fields.items() if isinstance(value, list)}
    tables = {key: rows for key, rows in lists.items() if rows and isinstance(rows[0], dict)}
    names = {key: value for key, value in lists.items() if key not in tables}
    return {key: value for key, value in fields.items() if key not in lists}, tables, names


def _shortfalls(figures: dict[str, Any]) -> list[str]:
    return [
        f"SHORTFALL: {name} {_text(v)}" for name, v in figures.items() if "shortfall" in name and v
    ]


def _text(value: object) -> str:
    if isinstance(value, float):
        return f"{round(value, 2) + 0:,.2f}"
    return "none" if value is None else str(value)
