"""The options' results as text, and as rows of a CSV file. One layout serves them all."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from worker.charges.options.results import OptionResult
from worker.files.table import block, line
from worker.model.text import aligned, notes_naming

_HEADING = ("type", "market", "interval", "month", "status", "revision")
_NAMES = ("participant", "facility")
# Each type's title, and the figures that go on its one line.
_SHOWN = {
    "sr_requirement": ("Spinning Reserve requirement", "requirement_mw", "largest_facility"),
    "balancing_forecast": ("Balancing forecast", "price", "price_if_lower", "price_if_higher"),
    "balancing": ("Balancing", "price", "price_source", "rdq_mwh"),
    "lfas_selection": ("Load Following selection", "up_price", "down_price"),
    "withheld_what_if": ("withheld capacity", "price", "what_if_price", "efficiency_gain"),
    "src_fund": ("SRC Fund", "opening", "paid", "surplus", "closing"),
}


def option_table(result: OptionResult) -> str:
    figures, tables, names = _parts(result)
    lines = aligned([[name, _text(value)] for name, value in figures.items()], "<>")
    for title, rows in tables.items():
        sides = "".join("<" if key in (*_NAMES, "kind") else ">" for key in rows[0])
        cells = [list(rows[0]), *([_text(value) for value in row.values()] for row in rows)]
        lines += [f"  {title}:", *(f"  {each}" for each in aligned(cells, sides))]
    notes = [*_shortfalls(figures), *notes_naming(*names.items())]
    return block(result, _SHOWN[result["type"]][0], lines, notes)


def option_line(result: OptionResult) -> str:
    """One line to go under BRIEF_HEADER."""
    title, *shown = _SHOWN[result["type"]]
    figures, _, _ = _parts(result)
    cells = [f"{title}:", *(f"{name} {_text(figures[name])}" for name in shown)]
    return line(result, cells, _shortfalls(figures))


def option_rows(result: OptionResult) -> Iterator[dict[str, object]]:
    """A row for each figure. `part` says which row of which list it is from."""
    figures, tables, names = _parts(result)
    heading = {key: result.get(key, "") for key in _HEADING}
    heading["unconfirmed"] = " ".join(result["unconfirmed"])
    heading["flags"] = " ".join(f"missing:{name}" for name in names.get("missing", ()))
    parts = {f"{title}[{at}]": row for title in tables for at, row in enumerate(tables[title])}
    for part, row in {"": figures, **parts}.items():
        place = heading | {key: row.get(key) for key in _NAMES} | {"part": part}
        for figure, value in row.items():
            is_money = result["type"] == "src_fund" and isinstance(value, str) and "." in value
            if figure not in _NAMES:
                yield place | {"figure": figure, "value": Decimal(value) if is_money else value}


def _parts(result: OptionResult) -> tuple[dict[str, Any], dict[str, Any], dict[str, Any]]:
    """Its single figures, its lists of rows, and its lists of names."""
    fields: dict[str, Any] = {key: value for key, value in result.items() if key not in _HEADING}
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
