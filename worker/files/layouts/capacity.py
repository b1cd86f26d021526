"""AEMO's table of Capacity Credits, with a column for each capacity year, and the years' prices."""

import re
from collections.abc import Iterator, Sequence

from worker.files.layouts.base import Fields, Layout
from worker.files.layouts.binding import place_of
from worker.files.layouts.extraction import Extraction
from worker.files.lines import Made
from worker.files.numbers import is_blank
from worker.files.sheets import Row
from worker.files.table import rejection_line
from worker.files.tables import Table, is_total, required, unquoted
from worker.model.bad_event import BadEventError
from worker.model.dialects.dates import WrongOrderError
from worker.model.errors import CannotRunError
from worker.model.fields import MAX_DOLLARS
from worker.model.rejections import Rejected

# Dollars per MW per month, by the capacity year's first year and the facility, or "" for the rest.
Prices = dict[tuple[int, str], float]

_YEAR = re.compile(r"(?:CY ?)?(20\d\d) ?[-/_ \u2013] ?(?:20)?(\d\d)(?: \(?MW\)?)?", re.ASCII | re.I)
_MONTHS_PER_PRICE = {"monthly_price": 1, "annual_price": 12}


def year_in(text: str) -> int | None:
    """2026 for the capacity year 2026-27."""
    found = _YEAR.fullmatch(text)
    return int(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[2]) else None


def is_credits_header(headings: Sequence[str]) -> bool:
    return any(map(year_in, headings)) and place_of(headings, "facility") is not None


def is_prices_header(columns: set[str]) -> bool:
    return bool(columns & {"year", "capacity_year"} and columns & _MONTHS_PER_PRICE.keys())


class CapacityPrices(Layout):
    """A mistake in it refuses the file, since every refund of the year would rest on it."""

    optional = ("year", "capacity_year", "facility", *_MONTHS_PER_PRICE)
    numbers = tuple(_MONTHS_PER_PRICE)
    has_events = False

    def __init__(self, table: Table, prices: Prices) -> None:
        super().__init__(table)
        self._prices = prices

    def check(self) -> None:
        list(self.read())

    def read(self) -> Iterator[Made]:
        for each in super().read():
            if not isinstance(each, Made):
                raise CannotRunError(rejection_line(each).removeprefix("rejected "))
        yield from ()

    def events(self, row: Row, record: dict[str, str]) -> list[Fields]:
        written = record.get("capacity_year") or required(record, "year")
        year = int(written) if re.fullmatch("20[0-9]{2}", written) else year_in(written)
        if year is None:
            raise BadEventError("invalid_field", f"`year` is {written[:60]!r}: write it as 2026-27")
        given = [name for name in _MONTHS_PER_PRICE if name in record]
        if len(given) != 1:
            raise BadEventError("invalid_field", "give `monthly_price` or else `annual_price`")
        price = float(self.table.number(given[0], record[given[0]]) / _MONTHS_PER_PRICE[given[0]])
        if not 0 <= price <= MAX_DOLLARS:
            raise BadEventError("out_of_range", f"`{given[0]}` is {record[given[0]]}")
        if self._prices.setdefault((year, unquoted(record.get("facility", ""))), price) != price:
            raise BadEventError("invalid_field", f"{written} already has another price")
        return []


class CapacityCredits(Layout):
    """A row for each facility. Credits count in a year that has no price, too."""

    def __init__(self, table: Table, prices: Prices) -> None:
        self._years = {
            at: year for at, each in enumerate(table.headings) if (year := year_in(each))
        }
        self._facility = place_of(table.headings, "facility") or 0
        self._extraction = Extraction(table)
        self._prices = prices
        self._facilities: set[str] = set()
        super().__init__(table)

    def read(self) -> Iterator[Made | Rejected]:
        yield from super().read()
        remarks = self.table.remarks
        if strangers := sorted({name for _, name in self._prices if name} - self._facilities):
            remarks.say(f"has no row for {', '.join(strangers[:20])}, which has a capacity price")

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        cells = [*row.cells, *[""] * (len(self.table.headings) - len(row.cells))]
        facility = unquoted(cells[self._facility])
        if is_total(facility) or (not facility and any(map(is_total, cells))):
            self.table.remarks.note_total(row.number)
            return
        if not facility:
            raise BadEventError("missing_field", "`facility` is blank")
        if facility in self._facilities:
            self.table.remarks.note("row(s) repeat a facility, and replace its first", row.number)
        self._facilities.add(facility)
        try:
            as_at = self._extraction.of_row(row.cells).text
        except WrongOrderError as error:
            raise self.table.refusal_of_order(row, error) from None
        subject: Fields = {"type": "capacity", "facility": facility}
        if as_at:
            subject["as_at"] = as_at
        if self.table.is_aemos:
            subject["whole_table"] = True
        for terms in self._holdings(facility, cells):
            yield subject | terms

    def _holdings(self, facility: str, cells: list[str]) -> Iterator[Fields]:
        """The terms of each event that a row needs. A blank is no credits."""
        table = self.table
        credits_mw = {
            year: 0.0 if is_blank(cells[at]) else float(table.number(table.headings[at], cells[at]))
            for at, year in self._years.items()
        }
        for year, mw in credits_mw.items():
            # In a table of the whole market, a facility holds none until an event says otherwise.
            if mw or credits_mw.get(year - 1) or not table.is_aemos:
                general = self._prices.get((year, ""), table.options.monthly_price)
                price = self._prices.get((year, facility), general)
                terms = {"credits_mw": mw, "from": f"{year}-10-01T08:00:00+08:00"}
                yield terms if price is None else terms | {"monthly_price": price}
            if mw and year + 1 not in credits_mw:
                # A second early, so that the next year's credits replace it whenever they come.
                yield {"credits_mw": 0, "from": f"{year + 1}-10-01T07:59:59+08:00"}

    def _choose_columns(self) -> None:
        table, extracted = self.table, self._extraction.place
        if len(set(self._years.values())) < len(self._years):
            raise table.refusal(table.header, "two columns are for one capacity year: remove one")
        table.use_places([self._facility, *self._years], self._years)
        table.name_unused(
            {self._facility, *self._years, *([] if extracted is None else [extracted])}
        )
