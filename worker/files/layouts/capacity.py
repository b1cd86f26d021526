"""AEMO's table of Capacity Credits has a row for each facility, and a column for each year."""

from collections.abc import Iterator, Sequence

import numpy as np

from worker.files.layouts.base import Given, Layout
from worker.files.layouts.binding import place_of
from worker.files.layouts.capacity_prices import Prices, year_in
from worker.files.layouts.event_columns import Fields
from worker.files.layouts.extraction import Extraction
from worker.files.lines import Made
from worker.files.tables.headings import is_total, unquoted
from worker.files.tables.numbers import is_blank
from worker.files.tables.selection import Selection
from worker.files.tables.stretch import Row
from worker.files.tables.table import Table
from worker.model.bad_event import BadEventError

_FIRST_YEAR_SETTLED = 2017  # that of the refund rule


def is_credits_header(headings: Sequence[str]) -> bool:
    return any(map(year_in, headings)) and place_of(headings, "facility") is not None


class CapacityCredits(Layout):
    """A row for each facility. Credits count in a year that has no price, too."""

    def __init__(self, table: Table, prices: Prices) -> None:
        super().__init__(table)
        self._years = {
            at: year for at, each in enumerate(table.headings) if (year := year_in(each))
        }
        if len(set(self._years.values())) < len(self._years):
            raise table.refusal("two columns are for one capacity year: remove one")
        self._facility = place_of(table.headings, "facility") or 0
        self._extraction = Extraction(table)
        self._prices = prices
        self._facilities: set[str] = set()
        used = {self._facility, *self._years}
        table.use(used, self._years)
        table.name_unused(used | {self._extraction.place or self._facility})

    @property
    def event_types(self) -> set[str]:
        return {"capacity"}

    def read(self) -> Given:
        table = self.table
        for stretch, is_data in table.stretches():
            as_at = self._extraction.of_rows(rows := Selection(table, stretch, is_data))
            for at in np.flatnonzero(is_data).tolist():
                row = stretch.row(at)
                if error := row.problem or rows.faults.get(at):
                    yield row.rejection(table.origin, error)
                else:
                    yield from self._of_row(row, as_at.at(at).text)
        if strangers := sorted(
            {name for _, name in self._prices.stated if name} - self._facilities
        ):
            named = ", ".join(strangers[:20])
            table.remarks.say(f"has no row for {named}, which has a capacity price")

    def _of_row(self, row: Row, as_at: str | None) -> Given:
        """A cell that is at fault loses only its own year. A blank is no credits."""
        table, facility = self.table, unquoted(row.cells[self._facility])
        if is_total(facility) or (not facility and any(map(is_total, row.cells))):
            table.remarks.note_total(row.line)
            return
        if not facility:
            yield row.rejection(table.origin, BadEventError("missing_field", "`facility` is blank"))
            return
        if facility in self._facilities:
            table.remarks.note("row(s) repeat a facility, and replace its first", row.line)
        self._facilities.add(facility)

        credits_mw = {}
        for at, year in self._years.items():
            heading, cell = table.headings[at], row.cells[at]
            try:
                credits_mw[year] = 0.0 if is_blank(cell) else float(table.number(heading, cell))
            except BadEventError as error:
                if year < _FIRST_YEAR_SETTLED:
                    table.remarks.note(f"`{heading}` cell(s) not read, being no number", row.line)
                else:
                    yield row.rejection(table.origin, error)

        subject: Fields = {"type": "capacity", "facility": facility}
        if as_at:
            subject["as_at"] = as_at
        if table.is_aemos:
            subject["whole_table"] = True
        for terms in self._holdings(facility, credits_mw):
            yield Made(row.line, subject | terms)

    def _holdings(self, facility: str, credits_mw: dict[int, float]) -> Iterator[Fields]:
        """The terms of each event that a facility's credits by year need."""
        for year, mw in credits_mw.items():
            # In a table of the whole market, a facility holds none until an event says otherwise.
            if mw or credits_mw.get(year - 1) or not self.table.is_aemos:
                price = self._prices.of(year, facility, self.table.options.monthly_price)
                terms = {"credits_mw": mw, "from": f"{year}-10-01T08:00:00+08:00"}
                yield terms if price is None else terms | {"monthly_price": price}
            if mw and year + 1 not in credits_mw:
                # A second early, so that the next year's credits replace it whenever they come.
                yield {"credits_mw": 0, "from": f"{year + 1}-10-01T07:59:59+08:00"}
