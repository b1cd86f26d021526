"""A capacity price is the dollars that a MW of Capacity Credits earns, in one capacity year.

Since October 2021 facilities do not all have the same one. AEMO publishes a year's prices by type,
but not which facility has which, so its price is used only in a year that has just one.
"""

import re
from collections import defaultdict
from collections.abc import Sequence

from worker.files.layouts.base import Given, Layout
from worker.files.tables.headings import column_name, required, unquoted
from worker.files.tables.numbers import could_be_grouped
from worker.files.tables.table import Table
from worker.model.bad_event import BadEventError
from worker.model.fields import MAX_DOLLARS

_YEAR = re.compile(r"(?:CY ?)?(20\d\d) ?[-/_ \u2013] ?(?:20)?(\d\d)(?: \(?MW\)?)?", re.ASCII | re.I)
_MONTHS_PER_PRICE = {"monthly_price": 1, "annual_price": 12}
_COLUMNS = ("year", "capacity_year", "facility", *_MONTHS_PER_PRICE)
_MAIN_TYPE = re.compile(r"(peak )?reserve capacity( price)?", re.I)
_PAID_TO_NO_ONE = re.compile(r"benchmark|maximum", re.I)


def year_in(text: str) -> int | None:
    """2026 for the capacity year 2026-27."""
    found = _YEAR.fullmatch(text)
    return int(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[2]) else None


class Prices:
    """The prices in all of a command's files, in dollars per MW per month, by capacity year."""

    def __init__(self) -> None:
        self.stated: dict[tuple[int, str], float] = {}  # with a facility, or "" for the rest
        self.published = defaultdict[int, dict[str, float]](dict)  # AEMO's, by type

    def of(self, year: int, facility: str, for_any_left: float | None) -> float | None:
        """A price that the user gives outranks AEMO's."""
        given = self.stated.get((year, facility)), self.stated.get((year, "")), for_any_left
        return next((each for each in given if each is not None), self.only_published(year))

    def only_published(self, year: int) -> float | None:
        by_type = self.published.get(year, {})
        is_clear = len(set(by_type.values())) == 1 and any(map(_MAIN_TYPE.fullmatch, by_type))
        return next(iter(by_type.values())) if is_clear else None


def is_prices_header(columns: set[str]) -> bool:
    return bool(columns & {"year", "capacity_year"} and columns & _MONTHS_PER_PRICE.keys())


class CapacityPrices(Layout):
    """A user's prices. A mistake refuses the file, since a year's refunds would rest on it."""

    has_events = False

    def __init__(self, table: Table, prices: Prices) -> None:
        super().__init__(table)
        self._prices = prices
        table.check_once_each(_COLUMNS)
        table.use([], table.places_of(_MONTHS_PER_PRICE))
        table.name_unused(table.places_of(_COLUMNS))

    def learn(self) -> None:
        for row in self.table.rows():
            try:
                self._take(self.table.record(row))
            except BadEventError as error:
                raise self.table.refusal(f"{error.reason}: {error}", row.line) from None

    def read(self) -> Given:
        self.learn()
        yield from ()

    def _take(self, record: dict[str, str]) -> None:
        year, price = self._year_and_price(record)
        key = year, unquoted(record.get("facility", ""))
        if self._prices.stated.setdefault(key, price) != price:
            written = record.get("capacity_year") or record["year"]
            raise BadEventError("invalid_field", f"{written} already has another price")

    def _year_and_price(self, record: dict[str, str]) -> tuple[int, float]:
        written = record.get("capacity_year") or required(record, "year")
        year = int(written) if re.fullmatch("20[0-9]{2}", written) else year_in(written)
        if year is None:
            raise BadEventError("invalid_field", f"`year` is {written[:60]!r}: write it as 2026-27")
        given = [name for name in _MONTHS_PER_PRICE if name in record]
        if len(given) != 1:
            raise BadEventError("invalid_field", "give `monthly_price` or else `annual_price`")
        cell, is_point = record[given[0]], self.table.decimal_mark == "."
        if (
            "." in cell
            and could_be_grouped(cell)
            and is_point
            and not self.table.options.decimal_mark
        ):
            problem = f"`{given[0]}` is {cell!r}, where the point could mark decimals or thousands"
            raise BadEventError("invalid_field", f"{problem}: give --decimal-mark")
        price = float(self.table.number(given[0], cell) / _MONTHS_PER_PRICE[given[0]])
        if not 0 <= price <= MAX_DOLLARS:
            raise BadEventError("out_of_range", f"`{given[0]}` is {cell}")
        return year, price


def is_aemo_prices_header(headings: Sequence[str]) -> bool:
    has_year_and_type = {"capacity_year", "price_type"} <= set(map(column_name, headings))
    return has_year_and_type and _price_place(headings) is not None


class AemoCapacityPrices(CapacityPrices):
    """AEMO's prices for a year, in dollars per MW, with a row for each type."""

    def __init__(self, table: Table, prices: Prices) -> None:
        place = _price_place(table.headings)
        assert place is not None, "its header has been recognised"
        is_monthly = "month" in table.headings[place].lower()
        table.headings[place] = "monthly_price" if is_monthly else "annual_price"
        self._years: set[int] = set()
        super().__init__(table, prices)
        table.name_unused(table.places_of([*_COLUMNS, "price_type"]))

    def read(self) -> Given:
        yield from super().read()
        for year in sorted(self._years):
            has_own = any(own == year for own, _ in self._prices.stated)
            is_priced = self._prices.of(year, "", self.table.options.monthly_price) is not None
            if not (has_own or is_priced):
                self.table.remarks.say(
                    f"it is not clear which of the prices for {year}-{(year + 1) % 100:02} a "
                    f"facility has ({', '.join(self._prices.published[year])[:200]}), so refunds "
                    "for outages then are not known. Give yours with --capacity-prices"
                )

    def _take(self, record: dict[str, str]) -> None:
        if record.get("facility"):
            super()._take(record)
            return
        kind = required(record, "price_type")
        if not _PAID_TO_NO_ONE.search(kind) and record.keys() & _MONTHS_PER_PRICE.keys():
            year, price = self._year_and_price(record)
            by_type = self._prices.published[year]
            by_type[kind if by_type.get(kind, price) == price else f"{kind} again"] = price
            self._years.add(year)


def _price_place(headings: Sequence[str]) -> int | None:
    """The column with a heading such as `Price ($)`."""
    found = (at for at, each in enumerate(headings) if re.match(r"price ?(\(|$)", each, re.I))
    return next(found, None)
