"""The parameters in force on each Trading Day, once a user's overrides are laid over them."""

from collections.abc import Iterable, Sequence
from typing import Any

from msgspec import Struct

from worker.model.calendar import BEFORE_ANY_DAY, INTERVALS_PER_DAY
from worker.rules.option_parameters import SWITCHES
from worker.rules.parameter import Parameter, T
from worker.rules.parameters import PARAMETERS


class Override(Struct, frozen=True):
    """A value from a Trading Day until the parameter's next override. The journal stores it."""

    name: str
    value: Any
    from_day: int = BEFORE_ANY_DAY
    confirmed: bool = False  # the user has checked it against the full rules


class Rulebook:
    def __init__(self, overrides: Iterable[Override] = ()) -> None:
        self._overrides: dict[str, list[Override]] = {}  # latest first
        for each in sorted(overrides, key=lambda each: -each.from_day):
            if each.name not in PARAMETERS:  # the journal keeps overrides of retired parameters
                continue
            value = PARAMETERS[each.name].convert(each.value)
            typed = Override(each.name, value, each.from_day, each.confirmed)
            self._overrides.setdefault(each.name, []).append(typed)
        self.has_options = any(each.name in self._overrides for each in SWITCHES)

    def but(self, parameter: Parameter[T], value: T) -> "Rulebook":
        """With this value on every day."""
        return self.overlaid([Override(parameter.name, value)])

    def overlaid(self, overrides: Sequence[Override]) -> "Rulebook":
        """This rulebook with overrides, which replace all others of the parameters they name."""
        names = self._overrides.keys() - {each.name for each in overrides}
        return Rulebook([*(each for name in names for each in self._overrides[name]), *overrides])

    def override(self, parameter: Parameter[T], day: int) -> Override | None:
        for each in self._overrides.get(parameter.name, ()):
            if each.from_day <= day:
                return each
        return None

    def value(self, parameter: Parameter[T], day: int) -> T:
        override = self.override(parameter, day)
        value: T = override.value if override else parameter.at(day * INTERVALS_PER_DAY)
        return value

    def is_unconfirmed(self, parameter: Parameter[T], day: int) -> bool:
        override = self.override(parameter, day)
        return parameter.unconfirmed and not (override and override.confirmed)

    def unconfirmed(self, parameters: Iterable[Parameter[Any]], day: int) -> list[str]:
        return [each.name for each in parameters if self.is_unconfirmed(each, day)]

    def longest(self, parameter: Parameter[int]) -> int:
        """A window's greatest length on any day."""
        overridden = (each.value for each in self._overrides.get(parameter.name, ()))
        return max([parameter.initial, *(value for _, value in parameter.changes), *overridden])

    def first_day_unlike(self, other: "Rulebook") -> int | None:
        """No earlier Trading Day has other overrides in the two. None if no day has."""
        return min((each.from_day for each in self.differences(other)), default=None)

    def differences(self, other: "Rulebook") -> set[Override]:
        """The overrides that only one of the two has."""
        ours, theirs = (
            {each for overrides in book._overrides.values() for each in overrides}
            for book in (self, other)
        )
        return ours ^ theirs
