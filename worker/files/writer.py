"""Writes results in each output format."""

import csv
from collections.abc import Iterator
from enum import StrEnum
from typing import TextIO

from worker.files.table import (
    BRIEF_HEADER,
    printable,
    refund_line,
    refund_table,
    rejection_line,
    runway_line,
    runway_table,
)
from worker.results import FacilityRefund, Refund, Result, encode_result, shares_by_participant

CSV_COLUMNS = (
    *("type", "market", "interval", "status", "revision", "method"),
    *("facility", "participant", "mw", "rank", "fsrs", "source", "sr_share", "reason", "message"),
    *(name for name in FacilityRefund.__annotations__ if name not in ("facility", "participant")),
    *("total_spare_mw", "rf_dynamic", "total_refund", "unallocated", "flags", "unconfirmed"),
)


class Format(StrEnum):
    TABLE = "table"
    BRIEF = "brief"
    JSONL = "jsonl"
    CSV = "csv"


class ResultWriter:
    def __init__(self, output: TextIO, form: Format) -> None:
        self._output = output
        self._form = form
        self._csv = csv.DictWriter(output, CSV_COLUMNS, extrasaction="ignore", lineterminator="\n")
        self._started = False

    def write(self, result: Result) -> None:
        if self._form is Format.CSV:
            if not self._started:
                self._csv.writeheader()
            for row in _csv_rows(result):
                self._csv.writerow({name: _inert(row[name]) for name in row.keys() & CSV_COLUMNS})
        else:
            print(self._text(result), file=self._output)
        self._started = True

    def _text(self, result: Result) -> str:
        if self._form is Format.JSONL:
            return encode_result(result).decode()
        header = "" if self._started or self._form is Format.TABLE else f"{BRIEF_HEADER}\n"
        if result["type"] == "rejected":
            return header + rejection_line(result)
        table = self._form is Format.TABLE
        if result["type"] == "refund":
            return refund_table(result) if table else header + refund_line(result)
        return runway_table(result) if table else header + runway_line(result)


def _csv_rows(result: Result) -> Iterator[dict[str, object]]:
    if result["type"] == "rejected":
        yield {**result, "source": ":".join(map(str, result["source"].values()))}
        return
    if result["type"] == "refund":
        yield from _refund_rows(result)
        return
    shares = shares_by_participant(result)
    for each in result["facilities"]:
        yield {**result, **each, "sr_share": shares[each["participant"]]}
    for name in result["unregistered"]:
        yield {**result, "facility": name, "source": "unregistered"}


def _refund_rows(refund: Refund) -> Iterator[dict[str, object]]:
    """A row for each facility that is listed or flagged, or one bare row if there is none."""
    common: dict[str, object] = {**refund, "unconfirmed": " ".join(refund["unconfirmed"])}
    common["total_spare_mw"] = common.pop("spare_mw")
    listed = {each["facility"]: each for each in refund["facilities"]}
    flags: dict[str, list[str]] = {name: [] for name in listed}
    for flag in ("missing", "unregistered", "outage_above_credits"):
        for name in refund[flag]:
            flags.setdefault(name, []).append(flag)
    for name, raised in flags.items() or [("", [])]:
        yield {**common, "facility": name, **listed.get(name, {}), "flags": " ".join(raised)}


def _inert(cell: object) -> object:
    """Keep a spreadsheet from running users' text as a formula."""
    if not isinstance(cell, str):
        return cell
    text = cell if cell.isprintable() else printable(cell)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
