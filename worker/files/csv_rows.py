"""Results as rows of a CSV file."""

import csv
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import TextIO

from msgspec import Struct, structs

from worker.files.option_table import option_rows
from worker.files.statement_table import flags_of
from worker.model.results import (
    AMOUNTS,
    FacilityRefund,
    Refund,
    ReserveCost,
    Result,
    Runway,
    Statement,
    Unallocated,
    amounts_of,
    flagged_facilities,
    shares_by_participant,
)
from worker.model.text import printable

STATEMENT_COLUMNS = (
    *("market", "month", "status", "revision", "participant", *AMOUNTS),
    *(f"{name}_adjustment" for name in AMOUNTS),
    *(f"unallocated_{name}" for name in Unallocated.__annotations__),
    *("flags", "unconfirmed"),
)
_OF_OPTIONS = ("derived", "withdrawn", "design", "shortfall_mw", "part", "figure", "value")
_EVERY_COLUMN = (
    *("type", "market", "interval", "status", "revision", "method"),
    *("facility", "participant", "mw", "rank", "fsrs", "source", "sr_share", "reason", "message"),
    *FacilityRefund.__annotations__,
    *("total_spare_mw", "rf_dynamic", "total_refund", "unallocated", "flags", "unconfirmed"),
    *("lf_share", "sr_cost", "lf_cost", "total_lf_market_payment"),
    *(name for name in ReserveCost.__annotations__ if name not in ("participants", *_OF_OPTIONS)),
    *STATEMENT_COLUMNS,
    *_OF_OPTIONS,
)
CSV_COLUMNS = tuple(dict.fromkeys(_EVERY_COLUMN))

_Rows = Iterator[dict[str, object]]


class CsvWriter:
    def __init__(self, output: TextIO, columns: Sequence[str] = CSV_COLUMNS) -> None:
        self._columns = frozenset(columns)
        self._csv = csv.DictWriter(output, columns, extrasaction="ignore", lineterminator="\n")
        self._started = False

    def start(self) -> None:
        """Write the header, if it is not there yet."""
        if not self._started:
            self._csv.writeheader()
            self._started = True

    def write(self, result: Result) -> None:
        self.start()
        for row in rows_of(result):
            self._csv.writerow({name: inert(row[name]) for name in row.keys() & self._columns})


def rows_of(result: Result) -> _Rows:
    if result["type"] == "rejected":
        yield {**result, "source": ":".join(map(str, result["source"].values()))}
    elif result["type"] == "runway":
        yield from _runway_rows(result)
    elif result["type"] == "reserve_cost":
        yield from _cost_rows(result)
    elif result["type"] == "refund":
        yield from _refund_rows(result)
    elif result["type"] == "statement":
        yield from _statement_rows(result)
    else:
        yield from option_rows(result)


def _runway_rows(runway: Runway) -> _Rows:
    shares, flagged = shares_by_participant(runway), flagged_facilities(runway)
    for each in runway["facilities"]:
        flags = " ".join(flag for flag, names in flagged.items() if each["facility"] in names)
        yield {**runway, **each, "sr_share": shares[each["participant"]], "flags": flags}
    for name in runway["unregistered"]:
        yield {**runway, "facility": name, "source": "unregistered"}


def _cost_rows(cost: ReserveCost) -> _Rows:
    """A row for each participant, or one bare row if there is none."""
    common: dict[str, object] = {**cost, "unconfirmed": " ".join(cost["unconfirmed"])}
    common["derived"] = " ".join(cost.get("derived", ()))
    common["total_lf_market_payment"] = common.pop("lf_market_payment")
    yield from [{**common, **each} for each in cost["participants"]] or [common]


def _refund_rows(refund: Refund) -> _Rows:
    """A row for each facility that is listed or flagged, or one bare row if there is none."""
    common: dict[str, object] = {**refund, "unconfirmed": " ".join(refund["unconfirmed"])}
    common["total_spare_mw"] = common.pop("spare_mw")
    listed = {each["facility"]: each for each in refund["facilities"]}
    failed = {each["facility"]: each for each in refund.get("failed_tests", ())}
    flags: dict[str, list[str]] = {name: [] for name in listed}
    for flag in ("missing", "unregistered", "outage_above_credits"):
        for name in refund[flag]:
            flags.setdefault(name, []).append(flag)
    for name, raised in flags.items() or [("", [])]:
        own = {**listed.get(name, {}), **failed.get(name, {})}
        yield {**common, "facility": name, **own, "flags": " ".join(raised)}


def _statement_rows(statement: Statement) -> _Rows:
    """A row for each participant in this revision or the last, or one bare row."""
    common: dict[str, object] = {
        **statement,
        **_numbers(statement["unallocated"], "unallocated_{}"),
        "sr_availability_payment": Decimal(statement["sr_availability_payment"]),
        "flags": " ".join(flags_of(statement)),
        "unconfirmed": " ".join(statement["unconfirmed"]),
    }
    del common["unallocated"]
    listed = {each["participant"]: amounts_of(each) for each in statement["participants"]}
    yield from [
        {
            **common,
            "participant": each["participant"],
            **_numbers(listed.get(each["participant"], dict.fromkeys(AMOUNTS, "0.00")), "{}"),
            **_numbers(amounts_of(each), "{}_adjustment"),
        }
        for each in statement["adjustments"]
    ] or [common]


def _numbers(dollars: Mapping[str, object], column: str) -> dict[str, Decimal]:
    """As text, a negative amount would be quoted like a formula."""
    return {column.format(name): Decimal(str(amount)) for name, amount in dollars.items()}


def write_structs(output: TextIO, kind: type[Struct], rows: Iterable[Struct]) -> None:
    """A column for each field of `kind`."""
    writer = csv.writer(output, lineterminator="\n")
    writer.writerow(kind.__struct_fields__)
    writer.writerows(map(inert, structs.astuple(row)) for row in rows)


def inert(cell: object) -> object:
    """Keep a spreadsheet from running users' text as a formula."""
    if not isinstance(cell, str):
        return cell
    text = cell if cell.isprintable() else printable(cell)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
