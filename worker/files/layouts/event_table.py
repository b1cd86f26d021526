"""A plain table of events, with a column for each field."""

from collections.abc import Iterator, Sequence

from worker.files.layouts.base import Fields, Layout
from worker.files.layouts.binding import (
    ENERGY_TYPES,
    place_of,
    types_under,
)
from worker.files.layouts.event_rows import RowReader, by_place
from worker.files.layouts.extraction import Extraction
from worker.files.layouts.gatherer import Gathered
from worker.files.layouts.guesses import Guesses
from worker.files.layouts.ordering import METER, in_time_order, noting_repeats
from worker.files.layouts.outage_rows import read_as_outages
from worker.files.layouts.reading_table import ReadingTable
from worker.files.sheets import Row
from worker.model.bad_event import BadEventError
from worker.model.dialects.dates import WrongOrderError, leaves_order_open
from worker.model.dialects.messages import shape_of, type_named
from worker.model.dialects.names import TIME_FIELDS
from worker.model.dialects.units import unit_in
from worker.model.events.listing import EVENT_TYPES


class EventTable(Layout):
    """A subclass can fix the `kind`, as AEMO's tables do."""

    times = TIME_FIELDS
    numbers = frozenset(name for kind in EVENT_TYPES for name in shape_of(kind).numbers)
    optional = frozenset(("type", *(name for each in EVENT_TYPES for name in shape_of(each).types)))
    kind: str | None = None
    has_placeholders = False
    guesses: Guesses | None = None

    def check(self) -> None:
        readers, extracted = list(self._readers.values()), self.extraction.place
        places = {at for each in readers for at in each.time_places}
        if self._type_place is not None:  # rows further down may be of other types
            places.update(self.table.places_of(TIME_FIELDS))
        if extracted is not None and any("as_at" in each.places for each in readers):
            places.add(extracted)
        dated = [at for each in readers for times in each.times.values() for at in times.places]
        ordered = sorted(places)

        def doubt(cells: Sequence[str]) -> str:
            own = dict.fromkeys(dated, "") | dict(by_place(ordered, cells))
            when = own.get(-1 if extracted is None else extracted) or self.extraction.in_force
            is_open = self.extraction.holds_on and leaves_order_open(when)
            advice = (each.doubt_of_order(own, when) for each in readers)
            return next(filter(None, advice), "") if is_open else ""

        if places:
            self.table.check_order_at(ordered, doubt)

    def read_columns(self) -> Gathered:
        table, readers = self.table, list(self._readers.values())
        energies = [each for each in readers if each.kind in ENERGY_TYPES]
        energies = [each for each in energies if not each.binding.lacking]
        for each in energies:
            own = [row for row in table.first_rows() if self._kind_of(row) == each.kind]
            each.times["interval"].look_for_parts(own)
        has_parts = any(each.has_parts for each in energies)
        self._surveyed = {each.kind for each in energies} if has_parts else set(ENERGY_TYPES)
        # Where types are mixed their order has meaning, so it is kept.
        if energies and (has_parts or len(readers) == 1):
            yield from ReadingTable(
                self, energies, self._type_place, self.kind, self.guesses
            ).read()
        else:
            self._adds_samples = has_parts = any(each.has_parts for each in readers)
            items = noting_repeats(super().read(), table.remarks)
            if self.kind != "outage" or self._start_place is not None:
                items = read_as_outages(items, table, self._has_ends)
            if has_parts or (len(readers) == 1 and "submitted" not in readers[0].places):
                items = in_time_order(items, self.rows_at_once, has_parts, table.remarks)
            yield from items
        self._name_unused()

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        if self.extraction.holds_on:
            self.extraction.see(row.cells)
        kind = self.kind if self._type_place is None else self._kind_of(row)
        if kind == "outage" and self._is_span(row):
            kind = "outage_span"
        reader = self.reader_of(kind) if kind else None
        if reader.is_total(row) if reader else any(e.is_total(row) for e in self._readers.values()):
            self.table.remarks.note_total(row.number)
        elif reader is None:  # the decoder says what is wrong
            yield record | ({"type": written} if (written := self._type_in(row)) else {})
        else:
            try:
                event = reader.event(row)
            except WrongOrderError as error:
                raise self.table.refusal_of_order(row, error) from None
            if self._type_place is not None:
                self._note_spare_cells(reader, row)
            is_unsurveyed = reader.kind in ENERGY_TYPES and reader.kind not in self._surveyed
            if event and (reader.has_parts or is_unsurveyed):
                self._mark_as_part(reader, row, event)
            yield from [event] if event else ()

    def reader_of(self, kind: str) -> RowReader:
        if kind not in self._readers:
            reader = self._readers[kind] = RowReader(self.table, kind, self.extraction)
            if self._has_five_minute_types and "interval" in reader.times:
                reader.times["interval"].expect_no_parts()  # which would be put in time order
        return self._readers[kind]

    def used_places(self) -> set[int]:
        used = {at for each in self._readers.values() for at in each.used}
        return used if self._type_place is None else {self._type_place, *used}

    def _choose_columns(self) -> None:
        table = self.table
        self.extraction = Extraction(table, self.has_placeholders)
        self._readers: dict[str, RowReader] = {}
        self._spare: dict[tuple[str, int], list[int]] = {}  # by type and column: first line, count
        self._type_place = None if self.kind else place_of(table.headings, "type")
        self._start_place = place_of(table.headings, "start")
        self._adds_samples = self._has_five_minute_types = False
        self._surveyed = set(ENERGY_TYPES)  # of a table with parts, those in its first rows
        needed: list[int] = []
        if self._type_place is None:
            self.kind = self.kind or self._only_type()
            reader = self.reader_of(self.kind)
            self.needed = shape_of(self.kind).needed
            needed = [at for name, at in reader.places.items() if name in self.needed]
        else:
            if table.columns.count("type") > 1:
                raise table.refusal(table.header, "two columns are named `type`: remove one")
            self.kind = table.options.event_type
            kinds = dict.fromkeys(filter(None, map(self._kind_of, table.first_rows())))
            self._has_five_minute_types = any(shape_of(kind).is_five_minute for kind in kinds)
            for kind in kinds:
                self.reader_of(kind)
        numbers = {each.places[name] for each in self._readers.values() for name in each.numbers}
        table.use_places(needed, numbers | set(table.places_of(self.numbers)))
        table.name_unused(self.used_places())

    def _type_in(self, row: Row) -> str:
        return "" if self._type_place is None else "".join(row.cells[self._type_place :][:1])

    def _kind_of(self, row: Row) -> str | None:
        return type_named(written) if (written := self._type_in(row)) else self.kind

    def _only_type(self) -> str:
        table = self.table
        fitting = types_under(table.headings, table.options.event_type)
        if len(fitting) > 1 and (at := place_of(table.headings, "unit")) is not None:
            bases = {unit.base for unit in map(unit_in, table.first_cells([at])) if unit}
            fitting = [kind for kind in fitting if bases & shape_of(kind).numbers] or fitting
        if len(fitting) != 1:
            raise table.refusal(
                table.header,
                f"the columns fit {' and '.join(fitting) or 'no'} events alike: "
                f"add a `type` column, or give --event-type {[*fitting, 'TYPE'][0]}",
            )
        return fitting[0]

    def _has_ends(self) -> bool:
        return "end" in self.reader_of("outage_span").places

    def _is_span(self, row: Row) -> bool:
        """Whether an outage's row has a start, and no interval."""
        start, interval = self._start_place, self.reader_of("outage").places.get("interval")
        has_start, has_interval = (
            at is not None and any(row.cells[at:][:1]) for at in (start, interval)
        )
        return has_start and not has_interval

    def _mark_as_part(self, reader: RowReader, row: Row, event: Fields) -> None:
        if not (self._adds_samples and reader.kind == "scada_sample"):
            raise BadEventError(
                "invalid_field",
                f"the row may be a part: give `{reader.kind}` rows a table of their own",
            )
        event[METER] = reader.cells_of(row)[reader.places[METER]]

    def _note_spare_cells(self, reader: RowReader, row: Row) -> None:
        for at, cell in enumerate(row.cells):
            if cell and at not in reader.used and at != self._type_place:
                self._spare.setdefault((reader.kind, at), [row.number, 0])[1] += 1

    def _name_unused(self) -> None:
        used = self.used_places()
        self.table.name_unused(used)
        credits = self._readers.get("capacity")
        if credits and "monthly_price" not in credits.places and self.table.remarks.unused_columns:
            self.table.remarks.say(
                "the credits have no `monthly_price`: if a column holds it, give "
                "--column HEADING=monthly_price"
            )
        for (kind, at), (line, count) in self._spare.items():
            if at in used:
                what = f"`{self.table.header.cells[at]}` cell(s) not used by `{kind}` events"
                self.table.remarks.note(what, line, count)
