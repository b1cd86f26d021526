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
    def __init__(self, table: Table, prices: Prices) -> None:
        self._years = {
            at: year for at, each in enumerate(table.headings) if (year := year_in(each))
        }
        self._facility = place_of(table.headings, "facility") or 0
        self._extraction = Extraction(table)
        self._prices = prices
        self._facilities: set[str] = set()
        self._unpriced: set[int] = set()
        super().__init__(table)

    def read(self) -> Iterator[Made | Rejected]:
        yield from super().read()
        remarks = self.table.remarks
        if self._unpriced:
            years = ", ".join(f"{each}-{(each + 1) % 100:02}" for each in sorted(self._unpriced))
            remarks.say(f"credits that have no price in --capacity-prices are not used: {years}")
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
        subject = {"type": "capacity", "facility": facility} | ({"as_at": as_at} if as_at else {})
        for year, (credits_mw, price) in (held := self._holdings(facility, cells)).items():
            terms = {"credits_mw": credits_mw, "monthly_price": price}
            yield subject | terms | {"from": f"{year}-10-01T08:00:00+08:00"}
            if year + 1 not in held:
                # A second early, so that the next year's credits replace it whenever they come.
                yield (
                    subject | terms | {"credits_mw": 0, "from": f"{year + 1}-10-01T07:59:59+08:00"}
                )

    def _holdings(self, facility: str, cells: list[str]) -> dict[int, tuple[float, float]]:
        """The credits and price of each year that has a price. A blank is no credits."""
        held = {}
        for at, year in self._years.items():
            general = self._prices.get((year, ""), self.table.options.monthly_price)
            price = self._prices.get((year, facility), general)
            credits = (
                0 if is_blank(cells[at]) else self.table.number(self.table.headings[at], cells[at])
            )
            if price is not None:
                held[year] = float(credits), price
            elif credits:
                self._unpriced.add(year)
        return held

    def _choose_columns(self) -> None:
        table, extracted = self.table, self._extraction.place
        if len(set(self._years.values())) < len(self._years):
            raise table.refusal(table.header, "two columns are for one capacity year: remove one")
        table.use_places([self._facility, *self._years], self._years)
        table.name_unused(
            {self._facility, *self._years, *([] if extracted is None else [extracted])}
        )
