"""Reads the operator's figures from a table, with a column or else a row for each."""

import logging
import re
from collections.abc import Collection, Iterator
from decimal import Decimal
from typing import NamedTuple

from worker.analysis.figures import COLUMNS
from worker.engine.result_types import FIGURES, RESULT_WITH
from worker.files.archives import Readable
from worker.files.contents import Text, contents_of, sheets_of
from worker.files.output.headlines import rejection_line
from worker.files.read_options import ReadOptions
from worker.files.tables.headings import column_name, unquoted
from worker.files.tables.numbers import is_blank
from worker.files.tables.stretch import Row
from worker.files.tables.table import Header, Table, find_table
from worker.model.bad_event import BadEventError
from worker.model.calendar import DAY_US, DISPATCH_US, FIVE_MINUTES, INTERVAL_US, parse_month
from worker.model.checks import boundary_us, dispatch_start_us, moment_us
from worker.model.errors import CannotRunError
from worker.model.period import Period
from worker.model.rejections import Rejected
from worker.model.text import printable
from worker.rules.reform import REFORM_DAY

FIGURE_OF = {
    **{heading: f.name for f in FIGURES.values() if f.of for heading in (f.name, *f.aliases)},
    **{column.name: name for name, column in COLUMNS.items()},
}
# Beside a Dispatch Interval, a figure may also go by its field in the result, such as `share`.
_OF_DISPATCH = FIGURE_OF | {
    f.field: f.name
    for f in FIGURES.values()
    if f.of and f.field and RESULT_WITH[f.name].cadence is FIVE_MINUTES
}
_WEEK_COLUMNS = ("week", "trading_week", "week_starting", "week_commencing", "trading_week_start")
_DAY_COLUMNS = ("day", "trading_day", "trading_date")
_PERIOD_COLUMNS = (FIVE_MINUTES.field, "interval", *_DAY_COLUMNS, *_WEEK_COLUMNS, "month")
_LIKE_A_PERIOD = re.compile(r"(^|_)(week|weekly|period|fortnight|quarter)(_|$)")
_DOLLARS = re.compile(r"[-+($ ]*[0-9][0-9, ]*([.,][0-9]+)?\)?")
_MOST_NOT_CHECKED = 200
_OTHER_COLUMNS = (
    FIVE_MINUTES.field,
    "participant",
    "facility",
    "month",
    *_WEEK_COLUMNS,
    *_DAY_COLUMNS,
    "interval",
    "item",
    "charge",
    "amount",
    "market",
    "revision",
)
_TOTALS = ("total", "totals", "grand_total", "subtotal")

_log = logging.getLogger(__name__)


class Key(NamedTuple):
    period: Period | None  # None until a file with no period is given one
    name: str
    is_facility: bool
    figure: str


class Claim(NamedTuple):
    value: Decimal
    place: str
    revision: Decimal


class Claims:
    """A key has several if it is on several rows. `unread` counts the `rejected` rows."""

    def __init__(
        self, path: Readable, market: str, options: ReadOptions, is_period_stated: bool = False
    ) -> None:
        self.not_checked: dict[str, None] = {}  # the items and columns that are none of ours
        self._is_period_stated = is_period_stated
        self.found: dict[Key, list[Claim]] = {}
        self.unread = 0
        self.rejected: list[Rejected] = []
        self._market = market
        for content in contents_of(path, options):
            if found := find_table(sheets_of(content), options, _figure_columns):
                self._read(*found)
            if isinstance(content, Text):
                content.remarks.give()
        if not self.found:
            raise CannotRunError(
                f"{path} has no figures of {market} to compare. It needs a column `participant` or "
                f"`facility`, and one or more of {', '.join(dict.fromkeys(FIGURE_OF.values()))}."
            )

    def _read(self, table: Table, columns: list[str]) -> None:
        table.check_once_each([*columns, *_OTHER_COLUMNS])
        table.use([], table.places_of([*columns, "amount"]))
        if others := [
            name for name in table.columns if name and name not in (*columns, *_OTHER_COLUMNS)
        ]:
            _log.info("%s", printable(f"{table.origin.name}: not compared: {', '.join(others)}"))
            self._check_period(table, others)
            for place in table.places_of(set(others) - {"so_far"}):
                if any(_DOLLARS.fullmatch(cell) for cell in table.first_cells([place])):
                    self._note_not_checked(table.header.cells[place])
        for row in table.rows():
            try:
                for key, claim in list(self._claims(table, row, columns)):
                    self._keep(key, claim)
            except BadEventError as error:
                self.rejected.append(row.rejection(table.origin, error))
                _log.warning("%s", rejection_line(self.rejected[-1]))
                self.unread += 1
        table.remarks.give()

    def _check_period(self, table: Table, others: list[str]) -> None:
        """A period that is not understood must not be taken for the month."""
        unknown = [name for name in others if _LIKE_A_PERIOD.search(name)]
        is_finer_known = set(table.columns).intersection(_PERIOD_COLUMNS) - {"month"}
        has_month = "month" in table.columns and not any("week" in name for name in unknown)
        if unknown and not (is_finer_known or has_month or self._is_period_stated):
            raise table.refusal(
                f"`{table.header.cells[table.columns.index(unknown[0])]}` may say what time the "
                "figures are for: head it `Trading Week`, `Trading Day` or `Trading Month`, or "
                "give --week or --month"
            )

    def _note_not_checked(self, item: str) -> None:
        if len(self.not_checked) < _MOST_NOT_CHECKED:
            self.not_checked[printable(item[:100])] = None

    def _keep(self, key: Key, claim: Claim) -> None:
        claims = [*self.found.get(key, ()), claim]
        latest = max(each.revision for each in claims)
        self.found[key] = [each for each in claims if each.revision == latest]

    def _claims(self, table: Table, row: Row, columns: list[str]) -> Iterator[tuple[Key, Claim]]:
        record = table.record(row)
        facility, participant = (
            unquoted(record.get(name, "")) for name in ("facility", "participant")
        )
        is_total = any(
            column_name(cell) in _TOTALS for cell in (facility, participant, row.cells[0])
        )
        if is_total or record.get("market", self._market) != self._market:
            return
        figure_of = _figures_under(table.columns)
        cells = {figure_of[name]: record.get(name, "") for name in columns if name in record}
        if (item := record.get("item") or record.get("charge")) and "amount" in table.columns:
            if column_name(item) not in figure_of:
                if column_name(item) not in _TOTALS:
                    self._note_not_checked(item)
                return
            cells[figure_of[column_name(item)]] = record.get("amount", "")
        period, place = _period(table, row, record), f"{table.origin.name}:{row.line}"
        revision = table.number("revision", record.get("revision", "0"))
        for figure, cell in cells.items():
            is_facility = bool(facility) and FIGURES[figure].of != "participant"
            if is_blank(cell):
                continue
            if not (name := facility if is_facility else participant):
                raise BadEventError("missing_field", f"the row does not say whose {figure} it is")
            if not is_facility and FIGURES[figure].of == "facility":
                raise BadEventError("missing_field", f"{figure} needs a `facility`")
            _check_cadence(figure, period)
            key = Key(period, name, is_facility, figure)
            if facility and not is_facility and key in self.found:
                continue  # a participant's figure, repeated beside each of its facilities
            # An accountant's dash is nil.
            value = (
                Decimal(0) if cell.strip("$ ") == "-" else table.number(figure, cell, fraction=True)
            )
            yield key, Claim(value, place, revision)


def _figures_under(columns: Collection[str]) -> dict[str, str]:
    return _OF_DISPATCH if FIVE_MINUTES.field in columns else FIGURE_OF


def _check_cadence(figure: str, period: Period | None) -> None:
    """Only dollars add up over a longer time."""
    cadence, is_dispatch = RESULT_WITH[figure].cadence, bool(period and period.dispatch)
    if is_dispatch and cadence is not FIVE_MINUTES:
        raise BadEventError("invalid_field", f"{figure} is not settled by Dispatch Interval")
    if cadence is FIVE_MINUTES and not is_dispatch and figure not in COLUMNS:
        raise BadEventError("missing_field", f"{figure} needs a `dispatch_interval`")


def _figure_columns(header: Header) -> list[str] | None:
    names = list(map(column_name, header.headings))
    columns = [name for name in names if name in _figures_under(names)]
    has_figures = columns or ("amount" in names and {"item", "charge"} & set(names))
    return columns if has_figures and {"participant", "facility"} & set(names) else None


def _period(table: Table, row: Row, record: dict[str, str]) -> Period | None:
    if (field := FIVE_MINUTES.field) in record:
        start = table.time(row.line, field, record[field])
        return Period.of(FIVE_MINUTES, dispatch_start_us(field, start) // DISPATCH_US)
    if "interval" in record:
        start = table.time(row.line, "interval", record["interval"])
        return Period.of_interval(boundary_us("interval", start) // INTERVAL_US)
    for name in (each for each in (*_DAY_COLUMNS, *_WEEK_COLUMNS) if each in record):
        day = _day_in(table, row, name, record[name])
        if name in _DAY_COLUMNS:
            return Period.of_day(day)
        if day < REFORM_DAY:
            raise BadEventError("out_of_range", "there were no Trading Weeks until October 2023")
        return week_holding(day)
    if "month" in record:
        month = table.dates.month("month", record["month"])
        boundary_us("month", f"{month}-01T08:00")  # refuses a year that the calendar lacks
        return Period(parse_month(month))
    if field in table.columns:
        raise BadEventError("missing_field", f"the row has no `{field}`")
    if named := [f"`{name}`" for name in _PERIOD_COLUMNS if name in table.columns]:
        raise BadEventError("missing_field", f"the row has no {' or '.join(named)}")
    return None


def week_holding(day: int) -> Period:
    """A week by any of its days. Only the market's rules say where it starts: see `compare`."""
    return Period.of_day(day, week_days=0)


def _day_in(table: Table, row: Row, name: str, cell: str) -> int:
    """A spreadsheet gives a date as its midnight, which is no time in the Trading Day before."""
    time = table.time(row.line, name, cell)
    is_date = len(time) == len("2026-10-04") or time[11:19] in ("00:00", "00:00:00")
    return moment_us(name, f"{time[:10]}T08:00" if is_date else time) // DAY_US
