"""The events that the engine itself takes: readings, registrations and a month's turn."""

from typing import Annotated, ClassVar, Literal

from msgspec import Meta, field

from worker.model.bad_event import BadEventError
from worker.model.calendar import INTERVAL_US, REFORM_TIME, intervals_of, parse_month, parse_time_us
from worker.model.checks import any_time_us, boundary_us, check_not_future, moment_us
from worker.model.events.bases import (
    DispatchReading,
    DispatchValue,
    Event,
    IntervalEvent,
    MonthEvent,
    StandingEvent,
)
from worker.model.fields import (
    AsAt,
    EnergyMwh,
    MaxMw,
    Name,
    PowerMw,
    QuantityMw,
    Time,
    Version,
    Week,
)

FacilityClass = Literal[
    "scheduled",
    "intermittent",
    "non_scheduled",
    "intermittent_load_generation",
    "demand_side",
    "load",  # or a network
]
NO_GENERATORS: tuple[FacilityClass, ...] = ("demand_side", "load")


class _Reading(IntervalEvent, frozen=True):
    QUANTITIES: ClassVar[tuple[str, ...]] = ("mwh",)
    MW_PER_UNIT: ClassVar[int] = 2  # an MWh in half an hour

    def check(self, now_us: int) -> None:
        check_not_future("interval", self.interval, boundary_us("interval", self.interval), now_us)


class _OfMonthBegun(MonthEvent, frozen=True):
    def check(self, now_us: int) -> None:
        start = intervals_of(parse_month(self.month)).start
        check_not_future("month", self.month, start * INTERVAL_US, now_us)


class Meter(_Reading, tag="meter", frozen=True):
    """A facility's metered sent-out energy in one Trading Interval."""

    TOPIC = "meter"

    facility: Name
    mwh: EnergyMwh
    as_at: AsAt | None = None


class Scada(_Reading, tag="scada", frozen=True):
    """A facility's sent-out energy in one Trading Interval by SCADA. It outranks samples."""

    TOPIC = "scada"

    facility: Name
    mwh: EnergyMwh
    synchronised: bool | None = None
    as_at: AsAt | None = None


class DispatchScada(DispatchReading, tag="dispatch_scada", frozen=True):
    """A facility's energy in one Dispatch Interval by SCADA. Six make a half hour's reading."""

    TOPIC = "scada"
    QUANTITIES = ("mwh",)
    MW_PER_UNIT = 12

    mwh: EnergyMwh


class EnergyRequirement(DispatchValue, tag="energy_requirement", frozen=True):
    """What the whole market had to generate. It shows whether the readings are the market's."""

    QUANTITIES = ("mw",)

    mw: QuantityMw


class ScadaSample(Event, tag="scada_sample", frozen=True):
    """A facility's power at one instant."""

    TOPIC = "scada"

    facility: Name
    time: Time
    mw: PowerMw
    synchronised: bool | None = None
    version: Version = 0

    def check(self, now_us: int) -> None:
        check_not_future("time", self.time, moment_us("time", self.time), now_us)

    def check_key(self, now_us: int) -> None:
        super().check_key(now_us)
        self.check(now_us)


class Facility(StandingEvent, tag="facility", frozen=True):
    """A facility's registration, from `from` (inclusive) until `to` (exclusive)."""

    KEY = ("facility",)
    NEEDS_A_QUANTITY = False

    facility: Name
    participant: Name
    class_: FacilityClass = field(name="class")
    to: Time | None = None
    metered: bool = True
    exempt: bool = False
    part_of: Name | None = None
    assumed: Annotated[
        bool, Meta(description="A guess. It is dropped once the facility has any other event.")
    ] = False
    as_at: AsAt | None = None
    max_mw: MaxMw | None = None
    storage: Annotated[
        bool | None,
        Meta(description="A battery. If it is left out, `_ESR` or `_BESS` in the code says so."),
    ] = None
    undated: Annotated[
        bool,
        Meta(
            description="From AEMO's list, which has no dates. It is taken to be out of service on "
            "a Trading Day when it has no reading, and most such facilities have."
        ),
    ] = False

    def check(self, now_us: int) -> None:
        if self.part_of == self.facility:
            raise BadEventError("invalid_field", "`part_of` names the facility itself")
        from_us = any_time_us("from", self.from_)
        if self.to is not None and any_time_us("to", self.to) < from_us:
            raise BadEventError("invalid_field", f"`to` is {self.to!r}, which is before `from`")


class MonthClose(_OfMonthBegun, tag="month_close", frozen=True):
    """Makes a Trading Month's results final."""


class StatementRequest(_OfMonthBegun, tag="statement_request", frozen=True):
    """Asks for a Trading Month's statement as it stands now. An unchanged one is sent again.

    With a `week`, which may be any of its dates, it asks for that week's statement instead.
    """

    week: Week | None = None

    def check(self, now_us: int) -> None:
        super().check(now_us)
        if self.week is not None:
            _check_week(self.week, now_us)


class WeekClose(Event, tag="week_close", frozen=True):
    """Makes a Trading Week's statement final. Any of its dates will do for `week`."""

    WHEN = ("week",)

    week: Week
    version: Version = 0

    def check(self, now_us: int) -> None:
        _check_week(self.week, now_us)

    def check_key(self, now_us: int) -> None:
        super().check_key(now_us)
        self.check(now_us)

    def time_key(self) -> str:
        return self.week


def _check_week(week: str, now_us: int) -> None:
    start_us = moment_us("week", f"{week}T08:00")
    if start_us < parse_time_us(REFORM_TIME):
        problem = f"`week` is {week!r}, but the market was invoiced by the month until October 2023"
        raise BadEventError("out_of_range", problem)
    check_not_future("week", week, start_us, now_us)


IntervalReading = Meter | Scada
