"""The tables that AEMO published for the WEM: facility SCADA, balancing summary, facility list."""

from collections.abc import Iterable, Iterator
from contextlib import suppress

from worker.calendar import INTERVAL_US, parse_interval, parse_time_us
from worker.decoding import BadEventError, moment_us
from worker.events import FacilityClass
from worker.files.dates import WrongOrderError, read_time
from worker.files.layouts.base import Fields, Layout
from worker.files.layouts.guesses import Guesses, class_by_code
from worker.files.lines import Made
from worker.files.numbers import is_blank
from worker.files.sheets import Row
from worker.files.tables import Table, column_name, required, unquoted
from worker.wall_clock import now_us

_ENERGY, _PRICE, _CREDITS = "energy_generated_mwh", "final_price_mwh", "capacity_credits_mw"
_ALWAYS = "2000-01-01T08:00:00+08:00"  # before the market began


class _ByInterval(Layout):
    times = ("interval", "extracted_at")

    def __init__(self, table: Table) -> None:
        super().__init__(table)
        self._now_us = now_us()

    def interval_of(self, row: Row, record: dict[str, str]) -> str | None:
        """None for a placeholder: a row that was written before its interval had ended."""
        interval = self.table.time(row, "interval", required(record, "interval"))
        written_us, month_first = self._now_us, self.table.options.month_first
        with suppress(KeyError, BadEventError, WrongOrderError):
            if len(extracted := read_time("", record["extracted_at"], month_first)) > len(
                "2019-09-01"
            ):
                written_us = min(written_us, parse_time_us(extracted))
        if moment_us("interval", interval) + INTERVAL_US <= written_us:
            return interval
        self.table.remarks.note_placeholder(row.number)
        return None

    def quantity(self, row: Row, record: dict[str, str], column: str) -> float | None:
        heading = self.table.header.cells[self.table.columns.index(column)]
        if is_blank(record.get(column, "")):
            self.table.remarks.note_blank(heading, row.number)
            return None
        return float(self.table.number(heading, record[column]))


class FacilityScada(_ByInterval):
    needed = ("interval", "facility", _ENERGY)
    optional = ("participant", "extracted_at")
    numbers = (_ENERGY, "eoi_quantity_mw")

    def __init__(self, table: Table, guesses: Guesses) -> None:
        super().__init__(table)
        self._guesses = guesses

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        facility = unquoted(required(record, "facility"))
        if interval := self.interval_of(row, record):
            participant = unquoted(record.get("participant", facility))
            self._guesses.see(facility, participant, parse_interval(interval), row.number)
            if (mwh := self.quantity(row, record, _ENERGY)) is not None:
                yield {"type": "scada", "facility": facility, "interval": interval, "mwh": mwh}

    def preliminaries(self) -> Iterable[Made]:
        return self._guesses.take()


class BalancingSummary(_ByInterval):
    needed = ("interval", _PRICE)
    optional = ("extracted_at",)
    numbers = (_PRICE, "load_forecast_mw", "total_generation_mw")

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        interval = self.interval_of(row, record)
        if interval and (price := self.quantity(row, record, _PRICE)) is not None:
            yield {"type": "price", "interval": interval, "balancing_price": price}


class FacilityList(Layout):
    needed = ("participant", "facility", "facility_type")
    optional = ("registered_from", "registered_to", _CREDITS)
    numbers = (_CREDITS, "maximum_capacity_mw")
    times = ("registered_from", "registered_to")

    def events(self, row: Row, record: dict[str, str]) -> Iterator[Fields]:
        table, facility = self.table, unquoted(required(record, "facility"))
        words = column_name(record.get("facility_type", ""))
        if "demand" not in words and ("load" in words or "network" in words):
            table.remarks.note("load(s) and network(s) skipped, which have no share", row.number)
            return
        start, end = (
            None if is_blank(record.get(name, "")) else table.time(row, name, record[name])
            for name in self.times
        )
        subject = {"facility": facility, "from": start or _ALWAYS}
        listed, by_code = _class_listed(words), class_by_code(facility)
        # A list may not say which Non-Scheduled Generators are intermittent.
        assumed = not listed or (listed, by_code) == ("non_scheduled", "intermittent")
        yield subject | {
            "type": "facility",
            "participant": unquoted(required(record, "participant")),
            "class": by_code if assumed else listed,
            "to": end,
            "assumed": assumed,
        }
        if not is_blank(record.get(_CREDITS, "")):
            if (price := table.options.monthly_price) is None:
                table.remarks.note("Capacity Credits not used without --monthly-price", row.number)
            else:
                credits_mw = float(table.number("Capacity Credits (MW)", record[_CREDITS]))
                yield subject | {
                    "type": "capacity",
                    "credits_mw": credits_mw,
                    "monthly_price": price,
                }


def _class_listed(words: str) -> FacilityClass | None:
    if "demand" in words or words == "dsp":
        return "demand_side"
    if "intermittent" in words and "non_intermittent" not in words:
        return "intermittent"
    if "sched" not in words or "semi" in words:
        return None
    return "non_scheduled" if "non" in words else "scheduled"
