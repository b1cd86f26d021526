"""Units of power and energy."""

from decimal import Decimal
from typing import NamedTuple

from worker.model.bad_event import BadEventError


class Unit(NamedTuple):
    base: str  # `mw` or `mwh`
    exponent: int  # the power of ten that turns it into the base


UNITS = {
    f"{prefix}{kind}": Unit(f"m{kind}", exponent)
    for prefix, exponent in (("", -6), ("k", -3), ("m", 0), ("g", 3))
    for kind in ("w", "wh")
}


def unit_in(text: str) -> Unit | None:
    return UNITS.get(text.lower().strip("()[] ").replace(" ", ""))


def stated_unit(name: str, text: str, named: Unit | None) -> Unit:
    """The unit that a cell or field states. `named` is the one in the quantity's name.

    A name in MW or MWh may be only the name of the field, so it gives way. Raises BadEventError.
    """
    unit = unit_in(text)
    if unit is None:
        raise BadEventError("invalid_field", f"`{name}` is {text[:60]!r}, not a unit such as kWh")
    if named and named.exponent and named != unit:
        raise BadEventError(
            "invalid_field", f"`{name}` is {text!r}, but the quantity's name has another unit"
        )
    return unit


def scaled(number: float, exponent: int) -> float:
    """Of the decimal number that was written, not its binary neighbour."""
    return float(Decimal(repr(number)).scaleb(exponent)) if exponent else number
