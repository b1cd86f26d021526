"""An event table has a column for each field, and may have one for each row's type.

It gives nothing until it has been read to its end, since any row may show how the others are meant.
A table of one type then gives its events in time order. Where types are mixed their order has
meaning, such as a reading and then its withdrawal, so it is kept.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from worker.files.layouts.base import Given, Layout
from worker.files.layouts.binding import ENERGY_TYPES, place_of, types_under
from worker.files.layouts.event_columns import EventColumns, EventReader, Fields
from worker.files.layouts.gatherer import Gatherer
from worker.files.layouts.guesses import Guesses
from worker.files.layouts.ordering import METER, InLineOrder, Item, in_time_order, noting_repeats
from worker.files.layouts.outage_rows import read_as_outages
from worker.files.layouts.reading_rows import has_reading_rows, rows_of
from worker.files.lines import Lines, Made, Readings
from worker.files.tables.selection import Selection
from worker.files.tables.stretch import Stretch
from worker.files.tables.table import Table
from worker.model.bad_event import BadEventError
from worker.model.dialects.messages import shape_of, type_named
from worker.model.dialects.units import unit_in
from worker.model.events.listing import EVENT_TYPES
from worker.rules.arrays import Flags

_NUMBERS = frozenset(name for kind in EVENT_TYPES for name in shape_of(kind).numbers)


class EventTable(Layout):
    """A subclass is a table whose type is fixed, as AEMO's are. It may change each event."""

    has_placeholders = False

    def __init__(
        self, table: Table, kind: str | None = None, guesses: Guesses | None = None
    ) -> None:
        super().__init__(table)
        self.readers: dict[str, EventReader] = {}
        self._type_place = None if kind else place_of(table.headings, "type")
        self._owner_place = place_of(table.headings, "participant") if guesses else None
        self._gatherer, self._items = Gatherer(table, guesses), InLineOrder()
        self._types_given: set[str] = set()
        self._has_messages = False
        self._spare: dict[tuple[str, int], list[int]] = defaultdict(list)  # first line, and count
        needed: list[int] = []
        if self._type_place is None:
            self.kind: str | None = kind or self._only_type()
            reader = self.reader_of(str(self.kind))
            needed = [
                at for name, at in reader.places.items() if name in reader.binding.shape.needed
            ]
        else:
            table.check_once_each(["type"])
            self.kind = table.options.event_type
            written = dict.fromkeys(table.first_cells([self._type_place]))
            for each in filter(None, map(type_named, written)):
                self.reader_of(each)
        numbers = {each.places[name] for each in self.readers.values() for name in each.numbers}
        table.use(needed, numbers | set(table.places_of(_NUMBERS)))

    @property
    def event_types(self) -> set[str] | None:
        if self._type_place is None:
            is_deleting = any("deleted" in each.places for each in self.readers.values())
            return None if is_deleting else set(self.readers)
        kinds = self.table.all_cells(self._type_place)
        if kinds is None or place_of(self.table.headings, "deleted") is not None:
            return None
        return {kind for each in kinds if (kind := type_named(each) if each else self.kind)}

    def reader_of(self, kind: str, headings: list[str] | None = None) -> EventReader:
        if kind not in self.readers:
            headings = headings or self.table.headings
            self.readers[kind] = EventReader(self.table, kind, headings, self.has_placeholders)
        return self.readers[kind]

    def read(self) -> Given:
        self._name_unused()
        for stretch, is_data in self.table.stretches():
            self._items.add(self._take(stretch, is_data))
        for reader in self.readers.values():
            reader.check_order_of_dates()
        self._name_unused()
        self._remark_on_spare_cells()
        is_mixed = self._has_messages and len(self._types_given) > 1
        for each in self._gatherer.finish() if is_mixed else ():
            assert not isinstance(each, Lines), "the gatherer makes no messages"
            self._items.add(each.made() if isinstance(each, Readings) else [each])
        yield from self._in_order(self._items.drain(), is_mixed)
        yield from () if is_mixed else self._gatherer.finish()

    def used_places(self) -> set[int]:
        used = {at for each in self.readers.values() for at in each.used}
        return used | {at for at in (self._type_place, self._owner_place) if at is not None}

    def prepare(self, rows: Selection) -> None:
        """Change a stretch's cells, or mark faults in it, before it is read."""

    def events(self, event: Fields, stretch: Stretch, at: int) -> Iterable[Fields]:
        """What a row's event stands for. Raises BadEventError, after any that still stand."""
        return [event]

    def see(self, read: EventColumns, kind: str) -> None:
        """Remark on what has been read."""

    def _take(self, stretch: Stretch, is_data: Flags) -> Iterator[Item]:
        """Its readings go to the gatherer, and the rest is given back."""
        every = Selection(self.table, stretch, is_data)
        every.faults = {at: error for at, error in stretch.misfits.items() if is_data[at]}
        self.prepare(every)
        selections = [every]
        for kind, is_own in self._rows_by_type(every):
            selections.append(rows := Selection(self.table, stretch, is_own))
            if kind is None:
                yield from self._of_unknown_type(rows)
            else:
                yield from self._take_rows(self.reader_of(kind), rows)
        # Two types of event may share a row, and so a fault in its time.
        faults = {(at, str(e)): e for each in selections for at, e in each.faults.items()}
        for (at, _), error in faults.items():
            yield stretch.row(at).rejection(self.table.origin, error)

    def _rows_by_type(self, every: Selection) -> Iterator[tuple[str | None, Flags]]:
        stretch, fits = every.stretch, every.is_selected & ~every.is_at_fault
        if self._type_place is None:
            by_type: dict[str | None, Flags] = dict.fromkeys(self.readers, fits)
        else:
            cells, codes = stretch.cells(self._type_place)
            kinds = [type_named(each) if each else self.kind for each in cells]
            by_type = {
                kind: fits & np.array([each == kind for each in kinds])[codes]
                for kind in dict.fromkeys(kinds)
            }
        start = place_of(self.table.headings, "start")
        if start is not None and "outage" in by_type:  # with a start and no interval, it is a span
            is_span = by_type["outage"] & stretch.cells(start).where(bool)
            if (interval := self.reader_of("outage").places.get("interval")) is not None:
                is_span &= ~stretch.cells(interval).where(bool)
            by_type["outage"] = by_type["outage"] & ~is_span
            by_type["outage_span"] = by_type.get("outage_span", is_span) | is_span
        return ((kind, is_own) for kind, is_own in by_type.items() if is_own.any())

    def _of_unknown_type(self, rows: Selection) -> Iterator[Made]:
        """The decoder says what is wrong with them."""
        for reader in self.readers.values():
            rows.note(self.table.remarks.note_total, totals := reader.totals_among(rows))
            rows.drop(totals)
        for row in map(rows.stretch.row, np.flatnonzero(rows.is_selected).tolist()):
            written = "" if self._type_place is None else row.cells[self._type_place]
            yield Made(row.line, self.table.record(row) | ({"type": written} if written else {}))

    def _take_rows(self, reader: EventReader, rows: Selection) -> Iterator[Made]:
        read = reader.read(rows)
        as_messages = rows.is_selected
        if has_reading_rows(reader):
            readings = rows_of(reader, read, self._gatherer.sources, self._owner_place)
            self._gatherer.add(readings, self._doubted_heading(reader))
            as_messages = as_messages & read.is_deleted
        self._types_given |= {reader.kind, "withdraw"} if read.is_deleted.any() else {reader.kind}
        self.see(read, reader.kind)
        if self._type_place is not None:
            self._count_spare_cells(reader, rows)
        for at, event in reader.events(read, as_messages) if as_messages.any() else ():
            self._has_messages = True
            if reader.kind == "scada_sample" and METER in reader.places:
                event[METER] = rows.stretch.cells(reader.places[METER]).at(at)
            try:
                for each in self.events(event, rows.stretch, at):
                    yield Made(rows.stretch.lines.item(at), each)
            except BadEventError as error:
                rows.faults.setdefault(at, error)

    def _doubted_heading(self, reader: EventReader) -> str | None:
        """The heading of an energy which could be a running total: neither AEMO's nor ours."""
        if reader.kind not in ENERGY_TYPES or self.table.is_aemos:
            return None
        heading = reader.heading_of("mwh")
        return None if heading == "mwh" or self.table.is_renamed(reader.places["mwh"]) else heading

    def _in_order(self, items: Iterator[Item], is_mixed: bool) -> Given:
        readers = [self.readers[kind] for kind in self._types_given & self.readers.keys()]
        if not is_mixed:  # there the gatherer has noted its own
            items = noting_repeats(items, self.table.remarks)
        if "outage_span" in self._types_given or "outage" in self._types_given:
            has_ends = any("end" in each.binding.fields for each in readers)
            items = read_as_outages(items, self.table, has_ends)
        has_meters = any(e.kind == "scada_sample" and METER in e.places for e in readers)
        if has_meters or not (is_mixed or any("submitted" in each.places for each in readers)):
            items = in_time_order(items, has_meters, self.table.remarks)
        return items

    def _only_type(self) -> str:
        table = self.table
        fitting = types_under(table.headings, table.options.event_type)
        if len(fitting) > 1 and (at := place_of(table.headings, "unit")) is not None:
            bases = {unit.base for unit in map(unit_in, table.first_cells([at])) if unit}
            fitting = [kind for kind in fitting if bases & shape_of(kind).numbers] or fitting
        if len(fitting) != 1:
            raise table.refusal(
                f"the columns fit {' and '.join(fitting) or 'no'} events alike: "
                f"add a `type` column, or give --event-type {[*fitting, 'TYPE'][0]}",
            )
        return fitting[0]

    def _name_unused(self) -> None:
        self.table.name_unused(self.used_places())

    def _count_spare_cells(self, reader: EventReader, rows: Selection) -> None:
        def count(place: int, line: int, cell_count: int) -> None:
            first_line, before = self._spare[reader.kind, place] or (line, 0)
            self._spare[reader.kind, place] = [first_line, before + cell_count]

        for place in set(range(len(rows.stretch.columns))) - reader.used - {self._type_place}:
            rows.note(partial(count, place), rows.stretch.is_filled(place))

    def _remark_on_spare_cells(self) -> None:
        remarks, used = self.table.remarks, self.used_places()
        credits = self.readers.get("capacity")
        if credits and "monthly_price" not in credits.places and remarks.unused_columns:
            remarks.say(
                "the credits have no `monthly_price`: if a column holds it, give "
                "--column HEADING=monthly_price"
            )
        for (kind, place), (line, count) in self._spare.items():
            if place in used:
                what = f"`{self.table.header.cells[place]}` cell(s) not used by `{kind}` events"
                remarks.note(what, line, count)
