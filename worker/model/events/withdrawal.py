"""The `withdraw` event, whose fields are the key fields of every other type."""

from collections.abc import Mapping
from functools import cache
from typing import Annotated, Any, ClassVar, Literal

from msgspec import Meta, defstruct, field, structs

from worker.model.events.bases import Event, key_fields
from worker.model.fields import AsAt, Version

_literal: Any = Literal
_annotated: Any = Annotated


class Withdrawal(Event, kw_only=True, frozen=True):
    """`withdrawal_type` gives the class that is decoded.

    It takes every lower version too, unless it is `exact`. It may come before its event, so one
    that matches nothing is no error.
    """

    TYPES: ClassVar[Mapping[str, type[Event]]]

    of: str
    version: Version = 0
    as_at: AsAt | None = None
    exact: Annotated[
        bool,
        Meta(description="Removes that `version` alone and for good, so a lower one counts again."),
    ] = False

    def check(self, now_us: int) -> None:
        self.target().check_key(now_us)

    def target(self) -> Event:
        """An event of the type `of`, with the key fields and with None for its other needs."""
        kind = self.TYPES[self.of]
        key = {each.name: getattr(self, each.name) for each in key_fields(kind)}
        return kind(**_needs(kind) | key, market=self.market)


def withdrawal_type(types: Mapping[str, type[Event]], module: str) -> type[Withdrawal]:
    """The class of `withdraw` events. The `module` must keep it as `Withdraw`, for pickle."""
    keys = {each.name: each for kind in types.values() for each in key_fields(kind)}
    of = _annotated[_literal[tuple(types)], Meta(description="The type of event to withdraw.")]
    optional = (
        (name, each.type | None, field(default=None, name=each.encode_name))
        for name, each in sorted(keys.items())
    )
    doc = "Makes an event as if it had never come. It needs that event's key fields."
    made: Any = defstruct(
        "Withdraw",
        [("of", of), *optional],
        bases=(Withdrawal,),
        module=module,
        namespace={"TYPES": types, "__doc__": doc},
        tag="withdraw",
        kw_only=True,
    )
    return made  # type: ignore[no-any-return]


@cache
def _needs(kind: type[Event]) -> dict[str, Any]:
    return dict.fromkeys(each.name for each in structs.fields(kind) if each.required)
