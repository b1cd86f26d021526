"""A five-minute result's rows are one for each facility, beside all that it belongs to."""

from collections.abc import Iterator, Mapping
from functools import cache
from types import NoneType
from typing import Any, get_args, get_origin, get_type_hints

from worker.engine.result_types import PUBLISHED
from worker.model.calendar import FIVE_MINUTES
from worker.model.caveats import codes_in
from worker.model.results import Result

OF_PARTICIPANT = "participant_{}"


@cache
def dispatch_columns(result_type: str) -> dict[str, Any]:
    """Each column's type. Of the result's lists of names, only `unconfirmed` has one."""
    hints = get_type_hints(PUBLISHED[result_type].shape)
    facility, participant = (
        get_type_hints(get_args(hints[rows])[0]) for rows in ("facilities", "participants")
    )
    del participant["participant"]
    columns = {FIVE_MINUTES.field: str} | {
        _heading(result_type, name): hint
        for name, hint in hints.items()
        if get_origin(hint) is not list or name == "unconfirmed"
    }
    columns |= facility | {OF_PARTICIPANT.format(name): hint for name, hint in participant.items()}
    return {
        name: float if {float, NoneType} == set(get_args(hint)) else hint
        for name, hint in columns.items()
    }


def dispatch_rows(result: Result) -> Iterator[dict[str, object]]:
    """A participant with no facility has a row too, and so does a result with neither."""
    common = common_cells(result)
    owners = {
        each["participant"]: {OF_PARTICIPANT.format(name): value for name, value in each.items()}
        for each in result["participants"]
    }
    listed = {each["participant"] for each in result["facilities"]}
    rows = [
        *result["facilities"],
        *({"participant": name} for name in owners if name not in listed),
    ]
    yield from [common | each | owners[each["participant"]] for each in rows] or [common]


def common_cells(result: Mapping[str, Any]) -> dict[str, object]:
    """The cells that belong to a whole five-minute result, which each of its rows repeats."""
    fields = {
        _heading(result["type"], name): value
        for name, value in result.items()
        if not isinstance(value, list)
    }
    unconfirmed = " ".join(result.get("unconfirmed", ()))
    return fields | {"unconfirmed": unconfirmed, "caveats": " ".join(codes_in(result))}


@cache
def _heading(result_type: str, name: str) -> str:
    """On a facility's row, the market's `cost` must not pass for that facility's."""
    (row,) = get_args(get_type_hints(PUBLISHED[result_type].shape)["participants"])
    return f"total_{name}" if name in row.__annotations__ else name
