"""AEMO's tables for the WEM, before and since the reform: SCADA, prices and the facility list."""

from collections.abc import Iterable, Iterator

from worker.files.layouts.base import Fields
from worker.files.layouts.binding import place_of
from worker.files.layouts.event_table import EventTable
from worker.files.layouts.guesses import Guesses
from worker.files.lines import Made
from worker.files.numbers import is_blank
from worker.files.sheets import Row
from worker.files.tables import Table, required, unquoted
from worker.model.bad_event import BadEventError
from worker.model.calendar import parse_interval
from worker.model.checks import moment_us
from worker.model.dialects.dates import WrongOrderError
from worker.model.events.core import FacilityClass
from worker.model.facility_codes import class_by_code
from worker.model.fields import DEFAULT_MARKET

_ENERGY, _PRICE, _CREDITS = "energy_generated_mwh", "final_price_mwh", "capacity_credits_mw"
_ALWAYS = "2000-01-01T08:00:00+08:00"  # before the market began


class _ByInterval(EventTable):
    has_placeholders = True

    def interval_of(self, row: Row, record: dict[str, str]) -> str | None:
        """None for a placeholder: a row that was written before its interval had ended."""
        reader = self.reader_of(str(self.kind))
        try:
            interval = reader.times["interval"].text(cells := reader.cells_of(row))
            as_at = self.extraction.of_row(row.cells)
        except WrongOrderError as error:
            raise self.table.refusal_of_order(row, error) from None
        if interval is None:
            raise BadEventError("missing_field", "`interval` is blank")
        if not self.extraction.is_placeholder(moment_us("interval", interval), as_at):
            return interval
        reader.note_placeholder(cells, row.number)
        return None

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        if self.reader_of(str(self.kind)).is_total(row):
            yield from super().events(row, record)
        elif interval := self.interval_of(row, record):
            if self.guesses and "facility" in record:
                facility = unquoted(record["facility"])
                owner, market = record.get("participant", facility), record.get("market")
                when = parse_interval(interval)
                self.guesses.see(
                    facility, unquoted(owner), when, row.number, market or DEFAULT_MARKET
                )
            yield from super().events(row, record)

    def preliminaries(self) -> Iterable[Made]:
        return self.guesses.take() if self.guesses else ()


class FacilityScada(_ByInterval):
    """By the half hour, or by five minutes."""

    kind = "scada"
    needed = ("interval", "facility", _ENERGY)
    numbers = frozenset((_ENERGY, "eoi_quantity_mw"))

    def __init__(self, table: Table, guesses: Guesses) -> None:
        self.guesses = guesses
        super().__init__(table)

    def used_places(self) -> set[int]:
        owner = place_of(self.table.headings, "participant")
        return super().used_places() | (set() if owner is None else {owner})


class BalancingSummary(_ByInterval):
    """Or the table of Reference Trading Prices, which took its place."""

    kind = "price"
    needed = ("interval", _PRICE)
    numbers = frozenset((_PRICE, "load_forecast_mw", "total_generation_mw"))

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        for event in super().events(row, record):
            if reason := record.get("failure_reason"):
                self.table.remarks.note_failure_reason(reason, row.number)
            yield event

    def used_places(self) -> set[int]:
        return super().used_places() | set(self.table.places_of(["failure_reason"]))


class FacilityList(EventTable):
    kind = "facility"
    needed = ("participant", "facility", "facility_type")
    numbers = frozenset((_CREDITS, "maximum_capacity_mw"))

    def __init__(self, table: Table, guesses: Guesses) -> None:
        super().__init__(table)
        self._guesses = guesses
        self._is_checking = False
        self._is_current = "facility_class" in table.columns

    def check(self) -> None:
        """The loads must be known before any SCADA is read."""
        self._is_checking = True
        for _ in self.read_columns():
            pass

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        table, times = self.table, self.reader_of("facility").time_places
        cells = [
            "" if at in times and is_blank(cell) else cell for at, cell in enumerate(row.cells)
        ]
        for event in super().events(row._replace(cells=cells), record):
            facility, words = required(event, "facility"), event.get("class", "")
            if (
                "demand" not in words
                and "generation" not in words
                and ("load" in words or "network" in words)
            ):
                table.remarks.note_unless_aemos(
                    "load(s) and network(s) skipped, which have no share", row.number
                )
                self._guesses.loads.add(facility)
                continue
            owner = required(event, "participant")
            if not self._is_checking:
                self._guesses.warn_if_respelt("participants", owner, row.number)
            if not event.get("max_mw"):  # the list has 0 for a size that it does not know
                event.pop("max_mw", None)
            listed, by_code = _class_listed(words), class_by_code(facility)
            # The earlier list may not say which Non-Scheduled Generators are intermittent.
            is_doubtful = (listed, by_code) == ("non_scheduled", "intermittent")
            is_by_code = not listed or (is_doubtful and not self._is_current)
            # AEMO's own codes can be trusted to mark wind and solar farms.
            assumed = not listed or (is_by_code and not table.is_aemos)
            if table.is_aemos and "from" not in event:
                event["undated"] = True
            subject = {"facility": facility, "from": event.get("from", _ALWAYS)}
            subject |= {name: event[name] for name in ("market", "as_at") if name in event}
            class_ = by_code if is_by_code else listed
            yield event | subject | {"class": class_, "assumed": assumed}
            yield from self._capacity(row, record, subject)

    def used_places(self) -> set[int]:
        return super().used_places() | set(self.table.places_of([_CREDITS]))

    def _capacity(self, row: Row, record: dict[str, str], subject: Fields) -> Iterator[Fields]:
        table = self.table
        if is_blank(record.get(_CREDITS, "")):
            return
        credits_mw = float(table.number("Capacity Credits (MW)", record[_CREDITS]))
        event = subject | {"type": "capacity", "credits_mw": credits_mw}
        if table.options.monthly_price is not None:
            event["monthly_price"] = table.options.monthly_price
        if table.is_aemos:
            event["whole_table"] = True
        yield event


def _class_listed(words: str) -> FacilityClass | None:
    if words == "intermittent_load_generation":
        return "intermittent_load_generation"
    if "demand" in words or words == "dsp":
        return "demand_side"
    if "semi_sched" in words or ("intermittent" in words and "non_intermittent" not in words):
        return "intermittent"
    if "sched" not in words or "semi" in words:
        return None
    return "non_scheduled" if "non" in words else "scheduled"
