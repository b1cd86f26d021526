"""A heading names a column. `--column` and a row of units below the header can change it."""

import re
from collections.abc import Sequence
from functools import lru_cache

from worker.model.bad_event import BadEventError
from worker.model.dialects.messages import shape_of
from worker.model.dialects.names import HELPING_COLUMNS, match, parse_name
from worker.model.dialects.times import ZONES
from worker.model.dialects.units import unit_in
from worker.model.errors import CannotRunError, did_you_mean
from worker.model.events.listing import EVENT_TYPES

IGNORE = "ignore"
# What only a facility list, a map of meters or a table of capacity prices has.
_OF_OTHER_TABLES = ("nmi", "year", "annual_price")
_TOTAL = re.compile(
    r"(grand|sub|market|system|wem)?[ _-]?totals?( (of )?(all|facilities|generation|market))*"
    r"( ?\(?[km]wh?\)?)?:?|sum|all|all (facilities|generators|meters|units)|.* totals?:?",
    re.I,
)
_ALIASES = {
    "facility_code": "facility",
    "participant_code": "participant",
    "trading_interval": "interval",
    "trading_month": "month",
    "synchronized": "synchronised",
}


@lru_cache(maxsize=1024)
def column_name(heading: str) -> str:
    """`Forced (MW)` is `forced_mw`."""
    name = "_".join(re.findall(r"[a-z0-9]+", heading.lower()))
    return _ALIASES.get(name, name)


@lru_cache(maxsize=1024)
def is_total(cell: str) -> bool:
    """Whether it labels a sum of other rows, or heads a sum of other columns."""
    return len(cell) <= 200 and bool(_TOTAL.fullmatch(cell))


def unquoted(cell: str) -> str:
    """A name without the apostrophe that keeps it from running as a formula."""
    return cell[1:] if cell.startswith(("'=", "'+", "'-", "'@")) else cell


def required(record: dict[str, str], column: str) -> str:
    if column not in record:
        raise BadEventError("missing_field", f"`{column}` is blank")
    return record[column]


def renamings(options: Sequence[str]) -> dict[str, str]:
    """Each `--column`'s field, by its heading in lower case. Raises CannotRunError."""
    fields = {}
    for option in options:
        heading, _, field = (each.strip() for each in option.rpartition("="))
        if not (heading and field):
            raise CannotRunError(f"--column {option!r}: write HEADING=FIELD, such as Tag=facility")
        known = {name for kind in EVENT_TYPES for name in shape_of(kind).types}
        known.update(("type", IGNORE, *HELPING_COLUMNS, *_OF_OTHER_TABLES))
        if not any(match(field, name) for name in known):
            raise CannotRunError(
                f"--column {option!r}: no event has a field `{field}`.{did_you_mean(field, known)}"
            )
        fields[folded(heading)] = field
    return fields


def folded(heading: str) -> str:
    return " ".join(heading.lower().split())


def renamed(headings: Sequence[str], fields: dict[str, str]) -> list[str]:
    """A column that is ignored, or that gives way to a renamed one, is left with no heading."""
    if not fields:
        return list(headings)
    given = {at: fields[folded(each)] for at, each in enumerate(headings) if folded(each) in fields}
    taken = {_identity(field) for field in given.values()}
    return [
        _with_unit_and_zone(given[at], each)
        if at in given
        else each * (_identity(each) not in taken)
        for at, each in enumerate(headings)
    ]


def with_units(headings: Sequence[str], cells: Sequence[str]) -> list[str] | None:
    """The headings with the row below them, if that holds nothing but units and zones."""
    below = [cell.strip("()[] ") for cell in cells[: len(headings)]]
    known = [bool(unit_in(cell)) or cell.lower() in ZONES for cell in below]
    others = (cell.lower() for cell, is_known in zip(below, known, strict=True) if not is_known)
    if not any(known) or any(
        cell not in ("", "-", "$", "$/mwh", "unit", "units") for cell in others
    ):
        return None
    joined = list(headings)
    for at, cell in enumerate(below):
        if known[at] and joined[at]:
            own = parse_name(joined[at]).unit if unit_in(cell) else parse_name(joined[at]).zone
            joined[at] = (
                f"{re.sub(f'(?i){re.escape(own)}', '', joined[at]) if own else joined[at]} ({cell})"
            )
    return joined


def _identity(heading: str) -> tuple[str, str | None]:
    name = parse_name(column_name(heading))
    unit = unit_in(name.unit or "")
    return name.stem, unit and unit.base


def _with_unit_and_zone(field: str, heading: str) -> str:
    """`Output (kW)=mw` is still in kW."""
    if field == IGNORE:
        return ""
    old, new = parse_name(heading), parse_name(field)
    old_unit, new_unit = unit_in(old.unit or ""), unit_in(new.unit or "")
    if old.unit and old_unit and new.unit and new_unit and not new_unit.exponent:
        unit = old.unit if old_unit.base == new_unit.base else new.unit
        field = f"{new.stem} {unit}" if unit != new.unit else field
    return f"{field} {old.zone}" if old.zone and not new.zone else field
