"""The shapes of the statements give their schemas. They follow from the layouts."""

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, NotRequired, TypedDict

from msgspec import Meta

from worker.engine.statements.layout import FULL_LAYOUT, LAYOUT, NET_COST_COLUMN
from worker.figures.billing import Column, Leftover, Total
from worker.model.caveats import Caveats
from worker.model.fields import Week
from worker.model.result_fields import IntervalStart, Money, MonthStatus, Revision, Unconfirmed

_ALWAYS = {*LAYOUT.amounts, *LAYOUT.fields, *LAYOUT.items}
_SINCE = (
    "The revision that `adjustments` are measured from, or 0 for none. It is left out when that "
    "is one less than this revision, as it is except after an upgrade."
)
_COVERS = "By column, the intervals that it is known in. A charge that is not in force is absent."
# What mypy can follow only when it is written out.
_typed_dict: Any = TypedDict
_literal: Any = Literal
_list: Any = list
_dict: Any = dict
_annotated: Any = Annotated
_optional: Any = NotRequired


def _described(kind: Any, description: str) -> Any:
    return _annotated[kind, Meta(description=description)] if description else kind


def _field(name: str, kind: Any) -> Any:
    """A field's type, which is optional if only a five-minute charge has it."""
    return kind if name in _ALWAYS else _optional[kind]


def _money(item: Column | Total | Leftover) -> Any:
    net_cost = f"{FULL_LAYOUT.net_cost_formula}, but for any column in left_out_of_net_cost."
    description = net_cost if item is NET_COST_COLUMN else item.description
    return _field(item.name, _described(Money | None, description))


GapKind = _literal[tuple(FULL_LAYOUT.lacks)]
StatementFlag = _literal[tuple(FULL_LAYOUT.flags)]
_AMOUNT_TYPES = {each.name: _money(each) for each in FULL_LAYOUT.columns}
Amounts = _typed_dict("Amounts", _AMOUNT_TYPES)
_SO_FAR = _described(dict[str, Money], "For each null column, the dollars of the known part.")
ParticipantAmounts = _typed_dict(
    "ParticipantAmounts", _AMOUNT_TYPES | {"participant": str, "so_far": _optional[_SO_FAR]}
)
Cover = _typed_dict(
    "Cover",
    {
        "intervals": Annotated[int, Meta(ge=0, description="Of the charge's own length.")],
        "last": IntervalStart | None,
    },
)
Unallocated = _typed_dict(
    "Unallocated", {each.field: _money(each) for each in FULL_LAYOUT.leftovers}
)
Gap = _typed_dict(
    "Gap",
    {
        "kind": _described(GapKind, "What was lacking. Releases may add kinds."),
        "facility": _described(str | None, "null for an unbroken run in the market."),
        "intervals": Annotated[int, Meta(ge=1)],
        "first": IntervalStart,
        "last": IntervalStart,
    },
)
_AS_AT = "The end of the last interval that it has settled. Absent if there is none."
_FIELDS = {
    "intervals_settled": Annotated[int, Meta(ge=0, description="Those that have closed.")],
    "dispatch_intervals_settled": _optional[
        Annotated[int, Meta(ge=0, description="With the five-minute columns.")]
    ],
    "left_out_of_net_cost": _optional[
        Annotated[list[str], Meta(description="Columns that a later charge replaces.")]
    ],
    "participants": _list[ParticipantAmounts],
    "totals": _described(Amounts, "Each is exactly the sum of its column, or null with it."),
    **{each.name: _money(each) for each in FULL_LAYOUT.totals},
    "unallocated": Unallocated,
    "covers": _optional[_described(_dict[str, Cover], _COVERS)],
    **{name: _field(name, kind) for name, kind in FULL_LAYOUT.fields.items()},
    "flags": _list[StatementFlag],
    "gaps": _described(_list[Gap], "What was missing or stood in for."),
    "gaps_not_listed": Annotated[int, Meta(ge=0, description="Those past the first 10,000.")],
    "unconfirmed": Unconfirmed,
    "caveats": _optional[Caveats],
    "adjustments": _described(
        _list[ParticipantAmounts], "The change from the last number published, for everyone."
    ),
    "adjustments_since": _optional[Annotated[int, Meta(ge=0, description=_SINCE)]],
}


def _statement_shape(name: str, result_type: str, per: str, period: Any, length: Any) -> Any:
    heading = {
        "type": _literal[result_type],
        "market": str,
        per: period,
        "status": MonthStatus,
        "revision": Revision,
        "as_at": _optional[_described(str, _AS_AT)],
        f"intervals_in_{per}": length,
    }
    shape = _typed_dict(name, heading | _FIELDS)
    shape.__doc__ = (
        f"One Trading {per.title()} in dollars and cents, with null for what is not known. It "
        "replaces any lower revision whole."
    )
    return shape


Statement = _statement_shape(
    "Statement",
    "statement",
    "month",
    Annotated[str, Meta(examples=["2019-09"])],
    Annotated[int, Meta(ge=1, description="TITM.")],
)
WeeklyStatement = _statement_shape(
    "WeeklyStatement",
    "weekly_statement",
    "week",
    Week,
    Annotated[int, Meta(ge=0, description="336, unless `week_first_day` has changed.")],
)


def amounts_of(amounts: Mapping[str, Any], columns: Iterable[str]) -> dict[str, str | None]:
    """Dollars by column, or None where they are not known."""
    return {name: amounts.get(name, "0.00") for name in columns}
