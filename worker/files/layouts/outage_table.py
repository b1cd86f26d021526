"""An outage table has one column for the kind of outage, and one for the MW out or the MW left."""

import re
from collections.abc import Iterator, Sequence

import pyarrow as pa

from worker.files.layouts.base import Layout
from worker.files.layouts.binding import Binding, place_of
from worker.files.layouts.event_columns import Fields
from worker.files.layouts.event_table import EventTable
from worker.files.tables.numbers import is_blank
from worker.files.tables.selection import Selection
from worker.files.tables.stretch import Column, Stretch
from worker.files.tables.table import Table
from worker.files.unknown_outages import AemoOrigin
from worker.model.bad_event import BadEventError
from worker.model.calendar import INTERVAL_US, format_time
from worker.model.checks import boundary_us
from worker.model.dialects.names import match, parse_name
from worker.model.events.refunds import OUTAGE_KINDS

_KINDS = {
    "forced_mw": re.compile(r"\bforced|unplanned|^fo?$", re.I),
    "planned_mw": re.compile(r"\b(?<!non.)(?<!un.)(planned|scheduled|opportunistic)|^po?$", re.I),
    "consequential_mw": re.compile(r"\bconsequential|^co?$", re.I),
}
_PLAIN_MW = (("", "mw"), ("quantity", "mw"))  # as stem and unit
_AS_READ = "forced_mw"  # until the row's kind is known
_EX_ANTE, _EX_POST = "ex_ante_outage_mw", "ex_post_outage_mw"


def is_outage_header(headings: Sequence[str]) -> bool:
    has = {
        name for name in ("facility", "start", "interval") if place_of(headings, name) is not None
    }
    has_own_columns = any(place_of(headings, kind) is not None for kind in OUTAGE_KINDS)
    return (
        "facility" in has
        and len(has) > 1
        and not has_own_columns
        and _mw_place(headings) is not None
    )


def is_aemo_outage_header(columns: set[str]) -> bool:
    return columns >= {"interval", "facility", "outage_type", _EX_ANTE, _EX_POST}


def outages_or_events(table: Table) -> Layout:
    """A plain `MW` with no kind of outage beside it is a reading."""
    if (kind_place := _kind_place(table)) is not None:
        return OutageTable(table, kind_place)
    if (at := place_of(table.headings, "outage_mw")) is None:
        if _remaining_place(table.headings) is not None:
            raise table.refusal(
                "no column says whether each outage is forced or planned: add one named `kind`"
            )
        return EventTable(table)
    raise table.refusal(
        "no column says whether each outage is forced, planned or consequential: add one named "
        f"`kind`, or give --column '{table.header.cells[at]}=forced_mw'",
    )


class OutageTable(EventTable):
    def __init__(self, table: Table, kind_place: int) -> None:
        at = _mw_place(table.headings)
        assert at is not None, "its header has been recognised"
        stem = "available" if at == _remaining_place(table.headings) else "forced"
        table.headings[at] = f"{stem} {parse_name(table.headings[at]).unit or 'mw'}"
        table.headings[kind_place] = "outage_kind"
        self._kind_place = kind_place
        is_by_interval = place_of(table.headings, "start") is None
        super().__init__(table, "outage" if is_by_interval else "outage_span")

    def events(self, event: Fields, stretch: Stretch, at: int) -> Iterator[Fields]:
        if _AS_READ in event or "available_mw" in event:
            cell = stretch.cells(self._kind_place).at(at)
            if not (kind := kind_in(cell)):
                heading = self.table.header.cells[self._kind_place]
                problem = f"`{heading}` is {cell[:60]!r}, not forced, planned or consequential"
                raise BadEventError("invalid_field", problem)
            if _AS_READ in event:
                event[kind] = event.pop(_AS_READ)
            else:
                event["kind"] = kind.removesuffix("_mw")
        yield _as_span(event) if self.kind == "outage" and "interval" in event else event

    def used_places(self) -> set[int]:
        return super().used_places() | {self._kind_place}


class AemoOutages(OutageTable):
    """AEMO's outages from before the reform. Ex-ante MW count until ex-post MW come."""

    def __init__(self, table: Table) -> None:
        self._ex_ante, self._ex_post = map(table.columns.index, (_EX_ANTE, _EX_POST))
        table.headings[self._ex_ante] = "outage_mw"
        table.origin = AemoOrigin(table.origin.name)
        super().__init__(table, table.columns.index("outage_type"))

    def prepare(self, rows: Selection) -> None:
        both = rows.stretch.together([self._ex_ante, self._ex_post])
        in_force = [ante if is_blank(post) else post for ante, post in both.values]
        rows.stretch.replace(self._ex_ante, pa.array(in_force, pa.string()).take(both.codes))
        # To skip such a row would mean that there was no outage.
        is_bare = Column(in_force, both.codes).where(is_blank)
        rows.blame(
            is_bare, BadEventError("missing_field", "the ex-ante and ex-post MW are both blank")
        )

    def used_places(self) -> set[int]:
        return super().used_places() | {self._ex_post}


def _mw_place(headings: Sequence[str]) -> int | None:
    at = place_of(headings, "outage_mw")
    if at is None and (at := _remaining_place(headings)) is not None:
        return at
    has_span = {"start", "end"} <= Binding(headings, "outage_span").fields
    if at is None and has_span and place_of(headings, "outage_kind") is not None:
        return next((at for at, e in enumerate(headings) if parse_name(e)[:2] in _PLAIN_MW), None)
    return at


def _remaining_place(headings: Sequence[str]) -> int | None:
    """The column of the capacity left, in a table of spans."""
    has_start = place_of(headings, "start") is not None
    return place_of(headings, "available_mw") if has_start else None


def _kind_place(table: Table) -> int | None:
    """Of the columns that might say it, the one that most often does. A `Reason` may be prose."""
    named = [at for at, each in enumerate(table.headings) if match(each, "outage_kind")]
    hits = {at: sum(bool(kind_in(cell)) for cell in table.first_cells([at])) for at in named}
    likely = (at for at in named if hits[at] or not table.first_cells(range(len(table.headings))))
    return max(likely, key=hits.__getitem__, default=None)


def kind_in(cell: str) -> str | None:
    kinds = [kind for kind, words in _KINDS.items() if words.search(cell[:200].replace("_", " "))]
    return kinds[0] if len(kinds) == 1 else None


def _as_span(outage: Fields) -> Fields:
    """An `outage` would set all three kinds, and so undo the interval's other rows."""
    start = outage.pop("interval")
    end = format_time(boundary_us("interval", start) + INTERVAL_US)
    return outage | {"type": "outage_span", "start": start, "end": end}
