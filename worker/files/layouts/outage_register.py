"""AEMO's outage register has the latest version of every outage since the reform, in 30 MB of CSV.

Each row is a record. It gives the capacity that is left, and its end names the last five minutes
that are out. Only an outage that is approved or accepted counts.

Nearly every row is written one way, so those become messages in Arrow, a column at a time. The
others are read as any table of outages is, which names their faults.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import orjson
import pyarrow as pa
from pyarrow import compute

from worker.files.layouts.base import Given
from worker.files.layouts.event_columns import Fields
from worker.files.layouts.ordering import InLineOrder, Item
from worker.files.layouts.outage_rows import UNKNOWN_STATUS
from worker.files.layouts.outage_table import OutageTable
from worker.files.lines import Lines, Made
from worker.files.tables.selection import Selection
from worker.files.tables.stretch import Stretch
from worker.files.tables.table import Table
from worker.files.unknown_outages import AemoOrigin
from worker.model.calendar import DISPATCH_US, SECOND_US, format_time
from worker.model.checks import moment_us
from worker.model.events.refunds import is_void

_NAME = r"[A-Za-z0-9_.-]{1,100}"
_TIME = r"20\d\d-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d{1,7})?\+08:00"
# By a column's name, its field and the form that AEMO writes it in.
_PLAIN = {
    "outagenumber": ("id", _NAME),
    "outageversion": ("version", r"0|[1-9]\d{0,8}"),
    "facility": ("facility", _NAME),
    "outagetype": ("kind", "Forced|Planned"),
    "status": ("status", "Approved|Accepted|Cancelled|Rejected|Withdrawn"),
    "commencementinterval": ("start", _TIME),
    "endinterval": ("end", _TIME),
    "facilityrac": ("available_mw", r"(0|[1-9]\d{0,3})(\.\d{1,15})?"),
    "modifieddatetime": ("as_at", _TIME),
}
_NUMBERS = ("version", "available_mw")
_COUNTING = ("approved", "accepted")
_AT_ONCE = 5000


def is_register_header(columns: set[str]) -> bool:
    return set(map(_joined, columns)) >= _PLAIN.keys() - {"outageversion", "modifieddatetime"}


class OutageRegister(OutageTable):
    def __init__(self, table: Table) -> None:
        names = list(map(_joined, table.columns))
        self._places = {name: at for at, name in enumerate(names) if name in _PLAIN}
        self._plain: list[Any] = []  # Arrow tables of each plain row's id, line and message
        table.repetitive_place = self._places["outagetype"]
        if "extractdatetime" in names:  # else it may be someone's own, in the same layout
            table.origin = AemoOrigin(table.origin.name)
            table.is_aemos = table.remarks.is_aemos = True
        table.options = replace(table.options, inclusive_ends=False)  # once `events` has moved them
        super().__init__(table, self._places["outagetype"])

    def used_places(self) -> set[int]:
        """The columns in use: all of AEMO's own register, which has many more than we know of."""
        return (
            set(range(len(self.table.headings))) if self.table.is_aemos else super().used_places()
        )

    def prepare(self, rows: Selection) -> None:
        """Take the plain rows out of the selection, and keep them as messages."""
        columns = {name: rows.stretch.columns[at] for name, at in self._places.items()}
        if len(columns) < len(_PLAIN) or not all(
            pa.types.is_string(e.type) for e in columns.values()
        ):
            return
        is_plain = rows.is_selected & ~rows.is_at_fault
        for name, column in columns.items():
            fits = compute.match_substring_regex(column, f"^({_PLAIN[name][1]})$").fill_null(False)
            is_plain &= fits.to_numpy(zero_copy_only=False)
        cells = {_PLAIN[name][0]: column.filter(is_plain) for name, column in columns.items()}
        try:
            messages = _messages(cells)
        except pa.ArrowInvalid:  # a date that the calendar lacks, which the usual way names
            return
        own = {"id": cells["id"], "line": rows.stretch.lines[is_plain], "message": messages}
        self._plain.append(pa.table(own))
        rows.drop(is_plain)

    def events(self, event: Fields, stretch: Stretch, at: int) -> Iterator[Fields]:
        if "end" in event:
            event["end"] = format_time(moment_us("end", event["end"]) + DISPATCH_US)
        status = event.get("status", "")
        if status.lower() not in _COUNTING and not is_void(status):
            event["status"] = UNKNOWN_STATUS + (status[:100] or "blank")
        return super().events(event, stretch, at)

    def _in_order(self, items: Iterator[Item], is_mixed: bool) -> Given:
        """Rows that share an id may be steps of one record, so they are looked at together."""
        others = list(items)
        if self._plain:
            plain = pa.concat_tables(self._plain)
            ids = [str(each.fields.get("id")) for each in others if isinstance(each, Made)]
            every_id = pa.chunked_array([*plain["id"].chunks, pa.array(ids, pa.string())])
            names, counts = compute.value_counts(every_id).flatten()
            is_shared = compute.is_in(plain["id"], names.filter(compute.greater(counts, 1)))
            for row in plain.filter(is_shared).to_pylist():
                others.append(Made(row["line"], orjson.loads(row["message"])))
                self._types_given.add("outage_span")
            for batch in plain.filter(compute.invert(is_shared)).to_batches(_AT_ONCE):
                lines, messages = batch["line"].to_pylist(), batch["message"].to_pylist()
                yield from [Lines(self.table.origin, lines, messages)] if lines else ()
        yield from super()._in_order(iter(sorted(others, key=InLineOrder.line_of)), is_mixed)


def _joined(column: str) -> str:
    """A name as AEMO writes it, with no gaps between its words."""
    return column.replace("_", "")


def _messages(cells: dict[str, Any]) -> Any:
    """The `outage_span` of each row, as bytes. `cells` are by field, and need no escaping."""
    # Without its offset a time is still AWST, and Arrow writes it back as it stands.
    last = compute.utf8_slice_codeunits(cells["end"], 0, len("2026-10-10T08:30:00"))
    end = compute.add(
        last.cast(pa.timestamp("s")), pa.scalar(DISPATCH_US // SECOND_US, pa.duration("s"))
    )
    cells = cells | {"end": end.cast(pa.string()), "kind": compute.utf8_lower(cells["kind"])}
    parts: list[Any] = ['{"type":"outage_span"']
    for field, column in cells.items():
        quote = "" if field in _NUMBERS else '"'
        parts += [f',"{field}":{quote}', column, quote]
    return compute.binary_join_element_wise(*parts, "}", "").cast(pa.binary())
