"""A result's rows are its figures laid flat, under columns that all types of result share."""

from collections.abc import Iterator, Mapping

from worker.engine.result_types import DISPATCH_TYPES, PUBLISHED
from worker.engine.statements.layout import (
    FULL_LAYOUT,
    LAYOUT,
    NET_COST_COLUMN,
    StatementLayout,
    columns_shown,
    layout_of,
    left_out_of,
)
from worker.engine.statements.shape import amounts_of
from worker.engine.statements.statement import STATEMENT_TYPES
from worker.files.output.dispatch_rows import dispatch_columns, dispatch_rows
from worker.files.output.plain_table import plain_rows
from worker.files.output.statement_table import flags_of, parts_of
from worker.model.caveats import codes_in
from worker.model.results import Result

# Programs may read these by their place, so a new charge's columns come after them.
_FIRST_COLUMNS = (
    *("type", "market", "interval", "status", "revision", "method", "facility", "participant"),
    *("mw", "rank", "fsrs", "source", "sr_share", "reason", "message", "credits_mw", "forced_mw"),
    *("planned_mw", "spare_mw", "dispatchable", "window_coverage", "capped_intervals"),
    *("exempt_count", "exempt_allowance", "rf_floor", "rf", "refund_rate", "refund", "cap_reached"),
    *("available_mw", "eligible", "rebate", "total_spare_mw", "rf_dynamic", "total_refund"),
    *("unallocated", "flags", "unconfirmed", "lf_share", "sr_cost", "lf_cost"),
    *("total_lf_market_payment", "peak", "balancing_price", "margin", "sr_capacity_mw"),
    *("contracted_mw", "contract_payment", "lf_up_capacity_mw", "lf_market_payment"),
    *("sr_availability_payment", "sr_no_lf_cost", "as_cost_saving", "as_saving_factor"),
    *("sr_availability_cost", "lf_market_cost", "month", "sr_availability_cost_share"),
    *("lf_market_cost_share", "capacity_refund", "capacity_rebate", "net_cost"),
    *("sr_availability_cost_share_adjustment", "lf_market_cost_share_adjustment"),
    *("capacity_refund_adjustment", "capacity_rebate_adjustment", "net_cost_adjustment"),
    *("lf_market_payment_adjustment", "unallocated_sr_availability_cost"),
    *("unallocated_lf_market_cost", "unallocated_capacity_refund", "derived", "withdrawn"),
    *("design", "shortfall_mw", "part", "figure", "value"),
)
_LAST_COLUMNS = ("cost", "week", "as_at")


def _of_statements(layout: StatementLayout) -> tuple[str, ...]:
    return (
        *("market", "month", "status", "revision", "participant", *layout.amounts),
        *(f"{name}_adjustment" for name in layout.amounts),
        *(f"unallocated_{each.field}" for each in layout.leftovers),
        *("flags", "unconfirmed", "caveats"),
    )


STATEMENT_COLUMNS = tuple(
    sorted(_of_statements(LAYOUT), key=lambda name: name not in _FIRST_COLUMNS)
)
# A month of Dispatch Intervals has more.
FULL_STATEMENT_COLUMNS = tuple(
    dict.fromkeys((*STATEMENT_COLUMNS, *_of_statements(FULL_LAYOUT), "left_out_of_net_cost"))
)
_OF_DISPATCHES = (
    name for kind in DISPATCH_TYPES for name in dispatch_columns(kind) if name not in _LAST_COLUMNS
)
ALL_COLUMNS = tuple(
    dict.fromkeys(
        (
            *_FIRST_COLUMNS,
            *STATEMENT_COLUMNS,
            *_OF_DISPATCHES,
            *FULL_STATEMENT_COLUMNS,
            *_LAST_COLUMNS,
        )
    )
)


def statement_columns(statement: Result) -> list[str]:
    """The columns of one statement by itself."""
    has_five_minutes = layout_of(statement).has_five_minutes
    columns = (*(FULL_STATEMENT_COLUMNS if has_five_minutes else STATEMENT_COLUMNS), "as_at")
    return ["week" if each == "month" and "week" in statement else each for each in columns]


_Rows = Iterator[dict[str, object]]


def rows_of(result: Result) -> _Rows:
    """Each row has the codes of all its result's caveats, since it rests on them all."""
    if result["type"] == "rejected":
        yield {**result, "source": ":".join(map(str, result["source"].values()))}
        return
    is_statement = result["type"] in STATEMENT_TYPES.values()
    rows = _statement_rows if is_statement else PUBLISHED[result["type"]].rows
    rows = rows or (dispatch_rows if result["type"] in DISPATCH_TYPES else plain_rows)
    marks = {"caveats": " ".join(codes_in(result)), "withdrawn": result.get("withdrawn")}
    yield from (row | marks for row in rows(result))


def _statement_rows(statement: Result) -> _Rows:
    """A row for each participant in this revision or the last, or one bare row."""
    layout = layout_of(statement)
    common: dict[str, object] = {
        **statement,
        "left_out_of_net_cost": " ".join(left_out_of(statement)),
        **_named(statement["unallocated"], "unallocated_{}"),
        **_named(amounts_of(statement, (each.name for each in layout.totals)), "{}"),
        "flags": " ".join(flags_of(statement)),
        "unconfirmed": " ".join(statement["unconfirmed"]),
    }
    del common["unallocated"]
    listed = {each["participant"]: each for each in statement["participants"]}
    yield from [
        {
            **common,
            "participant": each["participant"],
            **_named(amounts_of(listed.get(each["participant"], {}), layout.amounts), "{}"),
            **_named(amounts_of(each, layout.amounts), "{}_adjustment"),
        }
        for each in statement["adjustments"]
    ] or [common]


def charge_rows(statement: Result) -> tuple[list[str], list[list[object]]]:
    """The headings, and a row for each charge of each facility or day, to import into a ledger.

    Net cost is left out, so that no dollar is in two rows.
    """
    by, parts = parts_of(statement) or ("facility", [])
    common = ["market", "week" if "week" in statement else "month", "status", "revision", "as_at"]
    charged = [
        each
        for each in columns_shown(statement)
        if each is not NET_COST_COLUMN and each.name not in left_out_of(statement)
    ]
    rows: list[list[object]] = [
        [
            *(statement.get(name) for name in common),
            *(part["participant"], part[by], column.name, "pay" if column.sign > 0 else "receive"),
            *(part[column.name], part.get("so_far", {}).get(column.name)),
        ]
        for part in parts
        for column in charged
    ]
    return [*common, "participant", by, "charge", "direction", "amount", "so_far"], rows


def _named(dollars: Mapping[str, str | None], column: str) -> dict[str, str | None]:
    return {column.format(name): amount for name, amount in dollars.items()}
