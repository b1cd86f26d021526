"""AEMO's tables for the WEM, before and since the reform: SCADA, prices and the facility list."""

from collections.abc import Iterator, Sequence
from functools import partial

from worker.files.layouts.base import Given
from worker.files.layouts.crossed_columns import CrossedCheck, Requirements
from worker.files.layouts.event_columns import EventColumns, Fields
from worker.files.layouts.event_table import EventTable
from worker.files.layouts.guesses import Guesses
from worker.files.tables.headings import column_name, required
from worker.files.tables.numbers import is_blank
from worker.files.tables.selection import Selection
from worker.files.tables.stretch import Stretch
from worker.files.tables.table import Table
from worker.model.events.core import FacilityClass
from worker.model.facility_codes import class_by_code

_CREDITS = "capacity_credits_mw"
_ALWAYS = "2000-01-01T08:00:00+08:00"  # before the market began
# By the name of a five-minute table's column: its type of event, and its field.
_RAISE_COLUMNS = {
    "contingency_raise_clearing_price": ("raise_price", "price"),
    "contingency_raise_requirement": ("raise_requirement", "mw"),
    "contingency_raise_schedule": ("raise_enablement", "mw"),
}
_ENERGY_REQUIREMENT = "energy_requirement"  # a column's name, and its type of event
_UNITS = ("", "_mw", "_mwh", "_mw_h", "_mw_hr")  # as they may end a column's name


class FacilityScada(EventTable):
    """SCADA by the half hour or by five minutes. Its facilities may have no registration."""

    has_placeholders = True

    def __init__(self, table: Table, guesses: Guesses) -> None:
        super().__init__(table, "scada", guesses)


class MarketValues(EventTable):
    """Prices and the like, each of which is used despite any `Failure Reason`."""

    has_placeholders = True

    def used_places(self) -> set[int]:
        return super().used_places() | set(self.table.places_of(["failure_reason"]))

    def see(self, read: EventColumns, kind: str) -> None:
        rows = read.rows
        for place in self.table.places_of(["failure_reason"]) if kind == self.kind else ():
            reasons, is_used = rows.stretch.cells(place), ~(read.is_missing | rows.is_at_fault)
            for reason in filter(None, reasons.values):
                remark = partial(self.table.remarks.note_failure_reason, reason)
                rows.note(remark, is_used & reasons.where(reason.__eq__))


class FiveMinuteMarket(MarketValues):
    """Clearing prices, requirements or schedules, with a column for each service.

    Only the Contingency Raise column is read, and also the Energy Requirement if there is one.
    A schedule's Lower column is read in its place if the two are crossed.
    """

    def __init__(self, table: Table, requirements: Requirements) -> None:
        headings = table.headings
        title = next(each for each in _RAISE_COLUMNS if _places_titled(headings, each))
        kind, field = _RAISE_COLUMNS[title]
        table.headings = _with_field(table, title, field)
        super().__init__(table, kind)
        if lacking := self.readers[kind].binding.lacking:
            raise table.refusal(
                f"it has `{headings[_places_titled(headings, title)[0]]}`, but no column for "
                f"`{lacking[0]}`: --column HEADING={lacking[0]} names one",
            )
        table.headings = headings
        if kind == "raise_requirement" and _places_titled(headings, _ENERGY_REQUIREMENT):
            self.reader_of(_ENERGY_REQUIREMENT, _with_field(table, _ENERGY_REQUIREMENT, "mw"))

        self._requirements, self._check = requirements, None
        self._raise_place = _places_titled(headings, title)[0]
        self._lower_place = next(
            iter(_places_titled(headings, title.replace("raise", "lower"))), None
        )
        if kind == "raise_enablement" and self._lower_place is not None:
            self._check = CrossedCheck(table, self._raise_place, self._lower_place, requirements)

    def learn(self) -> None:
        if self.kind == "raise_requirement":
            self._requirements.learn(self.table, self._raise_place, self._lower_place)

    def prepare(self, rows: Selection) -> None:
        if self._check:
            self._check.put_right(rows)

    def read(self) -> Given:
        yield from super().read()
        if self._check:
            self._check.remark()

    def used_places(self) -> set[int]:
        lower = [self._lower_place] if self._check and self._lower_place is not None else []
        return super().used_places().union(lower)


def is_five_minute_market(headings: Sequence[str]) -> bool:
    return any(_places_titled(headings, each) for each in _RAISE_COLUMNS)


def _places_titled(headings: Sequence[str], title: str) -> list[int]:
    names = {title + unit for unit in _UNITS}
    return [at for at, heading in enumerate(headings) if column_name(heading) in names]


def _with_field(table: Table, title: str, field: str) -> list[str]:
    """The table's headings, with that column's changed to the field's name."""
    place, *others = _places_titled(table.headings, title)
    if others:
        raise table.refusal(f"two columns are named `{table.header.cells[place]}`: remove one")
    return [*table.headings[:place], field, *table.headings[place + 1 :]]


class FacilityList(EventTable):
    """The registrations. The list from before the reform has Capacity Credits too."""

    def __init__(self, table: Table, guesses: Guesses) -> None:
        super().__init__(table, "facility")
        self._guesses = guesses
        self._is_current = "facility_class" in table.columns
        self._credits_places = table.places_of([_CREDITS])[:1]
        table.use([], self._credits_places + table.places_of(["maximum_capacity_mw"]))

    @property
    def event_types(self) -> set[str]:
        return {"facility", "capacity"} if self._credits_places else {"facility"}

    def used_places(self) -> set[int]:
        return super().used_places() | set(self._credits_places)

    def events(self, event: Fields, stretch: Stretch, at: int) -> Iterator[Fields]:
        table, line = self.table, stretch.lines.item(at)
        facility, words = required(event, "facility"), event.get("class", "")
        self._guesses.warn_if_respelt("participants", required(event, "participant"), line)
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
        yield event | subject | {"class": by_code if is_by_code else listed, "assumed": assumed}
        for cell in (stretch.cells(place).at(at) for place in self._credits_places):
            if not is_blank(cell):
                yield subject | self._credits(cell)

    def _credits(self, cell: str) -> Fields:
        table = self.table
        credits_mw = float(table.number("Capacity Credits (MW)", cell))
        event: Fields = {"type": "capacity", "credits_mw": credits_mw}
        if table.options.monthly_price is not None:
            event["monthly_price"] = table.options.monthly_price
        return event | {"whole_table": True} if table.is_aemos else event


def _class_listed(words: str) -> FacilityClass | None:
    if words == "intermittent_load_generation":
        return "intermittent_load_generation"
    if "demand" in words or words == "dsp":
        return "demand_side"
    if "network" in words or ("load" in words and "generation" not in words):
        return "load"
    if "semi_sched" in words or ("intermittent" in words and "non_intermittent" not in words):
        return "intermittent"
    if "sched" not in words or "semi" in words:
        return None
    return "non_scheduled" if "non" in words else "scheduled"
