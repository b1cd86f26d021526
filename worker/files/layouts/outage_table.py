"""A table of outages with one column for the kind and one for the MW."""

import re
from collections.abc import Iterator, Sequence

from worker.files.headings import column_name
from worker.files.layouts.base import Fields, Layout
from worker.files.layouts.binding import place_of
from worker.files.layouts.event_table import EventTable
from worker.files.numbers import is_blank
from worker.files.sheets import Row
from worker.files.tables import Table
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
        return EventTable(table)
    raise table.refusal(
        table.header,
        "no column says whether each outage is forced, planned or consequential: add one named "
        f"`kind`, or give --column '{table.header.cells[at]}=forced_mw'",
    )


class OutageTable(EventTable):
    def __init__(self, table: Table, kind_place: int) -> None:
        at = _mw_place(table.headings)
        assert at is not None, "its header has been recognised"
        table.headings[at] = f"forced {parse_name(table.headings[at]).unit or 'mw'}"
        table.headings[kind_place] = "outage_kind"
        table.columns = tuple(map(column_name, table.headings))
        self.kind = "outage" if place_of(table.headings, "start") is None else "outage_span"
        self._kind_place = kind_place
        super().__init__(table)

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        for event in super().events(row, record):
            if _AS_READ in event:
                cell = "".join(row.cells[self._kind_place :][:1])
                if not (kind := _kind_in(cell)):
                    heading = self.table.header.cells[self._kind_place]
                    problem = f"`{heading}` is {cell[:60]!r}, not forced, planned or consequential"
                    raise BadEventError("invalid_field", problem)
                event[kind] = event.pop(_AS_READ)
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

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        cells = [*row.cells, *[""] * (len(self.table.headings) - len(row.cells))]
        if not is_blank(cells[self._ex_post]):
            cells[self._ex_ante] = cells[self._ex_post]
        elif is_blank(cells[self._ex_ante]):  # to skip it would mean that there was no outage
            raise BadEventError("missing_field", "the ex-ante and ex-post MW are both blank")
        return super().events(row._replace(cells=cells), record)

    def used_places(self) -> set[int]:
        return super().used_places() | {self._ex_post}


def _mw_place(headings: Sequence[str]) -> int | None:
    at = place_of(headings, "outage_mw")
    has_span = all(place_of(headings, each) is not None for each in ("start", "end"))
    if at is None and has_span and place_of(headings, "outage_kind") is not None:
        return next((at for at, e in enumerate(headings) if parse_name(e)[:2] in _PLAIN_MW), None)
    return at


def _kind_place(table: Table) -> int | None:
    """Of the columns that might say it, the one that most often does. A `Reason` may be prose."""
    named = [at for at, each in enumerate(table.headings) if match(each, "outage_kind")]
    hits = {at: sum(bool(_kind_in(cell)) for cell in table.first_cells([at])) for at in named}
    likely = (at for at in named if hits[at] or not table.first_rows())
    return max(likely, key=hits.__getitem__, default=None)


def _kind_in(cell: str) -> str | None:
    kinds = [kind for kind, words in _KINDS.items() if words.search(cell[:200].replace("_", " "))]
    return kinds[0] if len(kinds) == 1 else None


def _as_span(outage: Fields) -> Fields:
    """An `outage` would set all three kinds, and so undo the interval's other rows."""
    start = outage.pop("interval")
    end = format_time(boundary_us("interval", start) + INTERVAL_US)
    return outage | {"type": "outage_span", "start": start, "end": end}
