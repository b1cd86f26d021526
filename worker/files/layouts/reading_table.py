"""Reads a table of meter or SCADA readings by column, and its other rows one by one."""

import numpy as np

from worker.files.cells import Cells
from worker.files.layouts.base import Layout
from worker.files.layouts.binding import place_of
from worker.files.layouts.event_rows import RowReader
from worker.files.layouts.gatherer import Gathered, Gatherer, Other
from worker.files.layouts.guesses import Guesses
from worker.files.layouts.reading_columns import ColumnReader, Fault
from worker.files.layouts.reading_rows import Rows, joined
from worker.model.bad_event import BadEventError
from worker.model.dialects.messages import type_named
from worker.rules.appendix_2.readings import ABSENT


class ReadingTable:
    """There is a reader for each type of reading. `layout` reads any row that they do not."""

    def __init__(
        self,
        layout: Layout,
        readers: list[RowReader],
        type_place: int | None,
        usual_type: str | None,
        guesses: Guesses | None,
    ) -> None:
        self._layout, self._readers, table = layout, readers, layout.table
        self._type_places = [] if type_place is None else [type_place]
        self._usual_type = usual_type
        self._has_parts = any(each.has_parts for each in readers)
        at_once = None if self._has_parts else layout.rows_at_once
        self._gatherer = Gatherer(table.origin, table.remarks, guesses, at_once)
        owner = place_of(table.headings, "participant") if guesses else None
        self._columns = {
            each.kind: ColumnReader(each, self._gatherer.sources, owner) for each in readers
        }

    def read(self) -> Gathered:
        texts = {*self._type_places, *(at for each in self._columns.values() for at in each.texts)}
        numbers = {each.places["mwh"] for each in self._readers}
        for cells in self._layout.table.stretches(texts, numbers):
            yield from self._gatherer.add(*self._stretch(cells))
        yield from self._gatherer.finish()

    def _stretch(self, cells: Cells) -> tuple[Rows, list[Other]]:
        """Its readings, and what its other rows give."""
        table, first = self._layout.table, self._readers[0]
        extraction = first.extraction
        is_data, misfits = table.sort_out(cells, [first.places["facility"]])
        as_at_us, written_us, extracted, codes = extraction.of_stretch(cells, is_data & ~misfits)
        in_force = extraction.in_force
        types, index = cells.distinct(self._type_places)
        kinds = [type_named(*each) if any(each) else self._usual_type for each in types]
        is_other = np.array([each not in self._columns for each in kinds])[index]
        is_left = misfits | (is_data & (is_other | (written_us == ABSENT)))
        pieces, faults = [], dict[int, Fault]()
        for kind, reader in self._columns.items():
            wanted = is_data & ~is_left & np.array([each == kind for each in kinds])[index]
            parsed = reader.read(cells, wanted, as_at_us, written_us)
            pieces.append(parsed.rows)
            faults |= parsed.faults
        others: list[Other] = []
        for at in sorted({*np.flatnonzero(is_left).tolist(), *faults}):
            row, fault = cells.row(at), faults.get(at)
            extraction.in_force = extracted[codes[at]]
            # A part must not reach the decoder, where it could pass for a whole reading.
            if self._has_parts and isinstance(fault, BadEventError) and not first.is_total(row):
                others.append((row.number, row.rejection(table.origin, fault)))
            else:
                others += [(row.number, each) for each in self._layout.made_of(row)]
        extraction.in_force = in_force
        return joined(pieces), others
