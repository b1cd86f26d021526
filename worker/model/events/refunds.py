"""The events that bear on capacity refunds."""

import re
from hashlib import blake2b
from itertools import pairwise
from typing import Annotated

from msgspec import Meta, Struct

from worker.model import calendar
from worker.model.bad_event import BadEventError
from worker.model.checks import any_time_us, boundary_us, moment_us
from worker.model.events.bases import Event, IntervalEvent, StandingEvent
from worker.model.fields import (
    MAX_DOLLARS,
    MAX_POWER_MW,
    MAX_SPAN_DAYS,
    AsAt,
    MonthlyPrice,
    Name,
    QuantityMw,
    Time,
    Version,
)

OUTAGE_KINDS = ("forced_mw", "planned_mw", "consequential_mw")
OutageStatus = Annotated[
    str,
    Meta(
        max_length=128, description="Cancelled, rejected or withdrawn makes it count for nothing."
    ),
]
SpanTime = Annotated[
    str,
    Meta(
        max_length=64,
        description="ISO 8601, AWST if it has no offset. With no `id`, on the hour or half hour.",
    ),
]
AvailableMw = Annotated[
    QuantityMw, Meta(description="The capacity that is left. It is used if no MW out are given.")
]
OutageKind = Annotated[
    str, Meta(max_length=128, description="With `available_mw`: forced or planned.")
]
MAX_STEPS = 500
_VOID = re.compile(
    r"cancel(l?ed|\W*$)|reject|withdrawn|decline|denied|delete|void|not.?(accept|approv)"
    r"|awaiting.?assessment|requires.?more.?info",
    re.I,
)
_EARLIEST_OPEN = "2000-01-01"  # an earlier start is surely a slip
_IMPLIED = "row-"


def is_void(status: str | None) -> bool:
    return bool(status and _VOID.search(status))


def implied_id(facility: str, start_us: int, kind: str) -> str:
    """For a table's row that has no id, and that only a record can hold."""
    return (
        _IMPLIED + blake2b(f"{facility}\t{start_us}\t{kind}".encode(), digest_size=12).hexdigest()
    )


class Outage(IntervalEvent, tag="outage", frozen=True):
    """A facility's outages in one Trading Interval."""

    TOPIC = "outage"

    facility: Name
    forced_mw: QuantityMw = 0
    planned_mw: QuantityMw = 0
    consequential_mw: QuantityMw = 0
    status: OutageStatus | None = None


class OutageStep(Struct, frozen=True, omit_defaults=True, gc=False):
    """A later part of an outage record, with MW of its own."""

    start: SpanTime
    end: SpanTime | None = None
    forced_mw: QuantityMw | None = None
    planned_mw: QuantityMw | None = None
    consequential_mw: QuantityMw | None = None
    available_mw: AvailableMw | None = None
    kind: OutageKind | None = None


class OutageSpan(Event, tag="outage_span", frozen=True):
    """An outage from `start` (inclusive) until `end` (exclusive).

    With an `id` it is a record: a higher version replaces it whole, records add up, and it is
    open while it has no `end`. With none, it sets the kinds of outage that it names, and replaces
    whole an earlier span with the same facility, kind and `start`. Only a record uses `as_at`.

    An id is unique in the market, but one version may have a row for each of several facilities. A
    `status` of cancelled, rejected, withdrawn, declined, denied, deleted, void, not accepted, not
    approved, awaiting assessment or requires more info counts for nothing. With no `id`, such a
    span takes away one with the same times, and either the same MW or a lower version. A span may
    be up to 1,100 days long.

    Spans that give `available_mw` do not add up. The outage is the Capacity Credits less the lowest
    that is left: planned spans count first, and forced ones add what they take beyond that.
    """

    TOPIC = "outage"
    WHEN = ("start", "end", "id")
    IS_LONG = True

    facility: Name
    start: SpanTime
    end: SpanTime | None = None
    forced_mw: QuantityMw | None = None
    planned_mw: QuantityMw | None = None
    consequential_mw: QuantityMw | None = None
    version: Version = 0
    id: Name | None = None
    status: OutageStatus | None = None
    then: Annotated[
        tuple[OutageStep, ...],
        Meta(max_length=MAX_STEPS, description="A record's later steps, in order of time."),
    ] = ()
    as_at: AsAt | None = None
    available_mw: AvailableMw | None = None
    kind: OutageKind | None = None

    @property
    def steps(self) -> "tuple[OutageSpan | OutageStep, ...]":
        return self, *self.then

    def check(self, now_us: int) -> None:
        counts = not is_void(self.status)
        if self.id and not counts:  # whatever its times have become
            return
        if self.id is None:
            self._check_marks()
        for step in self.steps:
            self._check_length(step)
            if counts:
                _check_quantities(step)
        for step, following in pairwise(self.steps):
            if not step.end or moment_us("end", step.end) > moment_us("start", following.start):
                raise BadEventError("invalid_field", "a step in `then` starts before the last ends")

    def check_key(self, now_us: int) -> None:
        if self.id is None:
            if not (self.facility and self.start):
                problem = "`id` is missing, or else `facility`, `start` and `end`"
                raise BadEventError("missing_field", f"{problem}: they say which span to withdraw")
            self._check_length(self)

    def _check_marks(self) -> None:
        if self.then:
            raise BadEventError("missing_field", "`id` is missing, and only a record has `then`")
        if self.end is None:
            raise BadEventError(
                "missing_field", "`end` is missing, and only a record with an `id` may be open"
            )
        try:
            boundary_us("start", self.start)
            boundary_us("end", self.end)
        except BadEventError as error:
            advice = ": give it an `id` to count part of an interval" * (
                error.reason == "misaligned_interval"
            )
            raise BadEventError(error.reason, f"{error}{advice}") from None

    def _check_length(self, step: "OutageSpan | OutageStep") -> None:
        start_us = moment_us("start", step.start)
        if step.end is None:
            if start_us < calendar.parse_time_us(_EARLIEST_OPEN):
                problem = f"`start` is {step.start!r}, with no `end`, and before {_EARLIEST_OPEN}"
                raise BadEventError("out_of_range", problem)
            return
        length_us = moment_us("end", step.end) - start_us
        if length_us <= 0:
            raise BadEventError(
                "invalid_field",
                f"`end` is {step.end!r}: it is exclusive, and must be after `start`",
            )
        if (
            moment_us("end", step.end) - moment_us("start", self.start)
            > MAX_SPAN_DAYS * calendar.DAY_US
        ):
            raise BadEventError(
                "out_of_range",
                f"`end` is over {MAX_SPAN_DAYS:,} days after `start`: split the span",
            )


def kind_field_of(step: OutageSpan | OutageStep) -> str:
    """The field that would hold the MW of an outage of that `kind`, such as `forced_mw`."""
    return f"{(step.kind or '').lower()}_mw"


def gives_remaining(step: OutageSpan | OutageStep) -> bool:
    """Whether a step goes by `available_mw`. The MW that are out win, if they are given."""
    return step.available_mw is not None and not _has_mw_out(step)


def _has_mw_out(step: OutageSpan | OutageStep) -> bool:
    return any(getattr(step, kind) is not None for kind in OUTAGE_KINDS)


def _check_quantities(step: OutageSpan | OutageStep) -> None:
    if _has_mw_out(step):
        return
    if step.available_mw is None:
        needed = "`forced_mw`, `planned_mw`, `consequential_mw` or `available_mw`"
        raise BadEventError("missing_field", f"{needed} is needed; 0 MW out cancels")
    if step.kind is None:
        raise BadEventError("missing_field", "`available_mw` needs a `kind`: forced or planned")
    if kind_field_of(step) not in ("forced_mw", "planned_mw"):
        raise BadEventError("invalid_field", f"`kind` is {step.kind!r}, not forced or planned")


class Capacity(StandingEvent, tag="capacity", frozen=True):
    """A facility's Capacity Credits. Its refund needs their price, in dollars per MW per month."""

    facility: Name
    credits_mw: QuantityMw
    monthly_price: MonthlyPrice | None = None
    as_at: AsAt | None = None
    whole_table: Annotated[
        bool,
        Meta(description="From a table of all holders, so a facility with no event holds none."),
    ] = False


class CreditAssignment(StandingEvent, tag="credit_assignment", frozen=True):
    """The quantities from which Capacity Credits follow under clause 4.20.5B."""

    facility: Name
    monthly_price: MonthlyPrice
    offer_scheduled: bool = False
    network_control_service: bool = False
    certified_mw: QuantityMw | None = None
    clause_4_14_1_b_mw: QuantityMw = 0
    clause_4_14_1_c_mw: QuantityMw = 0
    clause_4_14_1_ca_mw: QuantityMw = 0
    clause_4_14_9_mw: QuantityMw = 0

    def check(self, now_us: int) -> None:
        super().check(now_us)
        if self.offer_scheduled:
            raise BadEventError(
                "invalid_field",
                "`offer_scheduled` is true, so clause 4.20.5B does not apply: "
                "send a `capacity` event",
            )
        if self.network_control_service and self.certified_mw is None:
            raise BadEventError(
                "missing_field", "`certified_mw` is missing, and `network_control_service` needs it"
            )


class Obligation(IntervalEvent, tag="obligation", frozen=True):
    """A facility's Reserve Capacity Obligation Quantity. Since the reform it limits a refund."""

    facility: Name
    mw: QuantityMw


class DspLoad(IntervalEvent, tag="dsp_load", frozen=True):
    """A Demand Side Programme's terms in one Trading Interval, for clause 4.26.6."""

    TOPIC = "meter"

    facility: Name
    load_mwh: Annotated[float, Meta(ge=0, le=MAX_POWER_MW // 2)]
    minimum_consumption_mw: QuantityMw
    rcoq_mw: QuantityMw
    dispatched: bool = False


class FailedTest(IntervalEvent, tag="failed_test", frozen=True):
    """The capacity that an Operational Test found wanting, beyond any declared outage."""

    TOPIC = "outage"

    facility: Name
    shortfall_mw: QuantityMw


class OpeningBalance(Event, tag="opening_balance", frozen=True):
    """What a facility's history before `at` came to, for an installation that lacks it."""

    NEEDS_A_QUANTITY = False

    facility: Name
    at: Time
    exempt_count: Annotated[
        Annotated[float, Meta(ge=0, le=1_000_000)] | None,
        Meta(description="Its Refund Exempt Planned Outage Count, in intervals."),
    ] = None
    year_refunds: Annotated[
        Annotated[float, Meta(ge=0, le=MAX_DOLLARS)] | None,
        Meta(description="Its refunds so far in the capacity year, in dollars."),
    ] = None
    last_generated: Time | None = None
    version: Version = 0

    def check(self, now_us: int) -> None:
        at_us = moment_us("at", self.at)
        if {self.exempt_count, self.year_refunds, self.last_generated} == {None}:
            problem = "`exempt_count`, `year_refunds` or `last_generated` is needed"
            raise BadEventError("missing_field", problem)
        if (
            self.last_generated is not None
            and any_time_us("last_generated", self.last_generated) > at_us
        ):
            problem = f"`last_generated` is {self.last_generated!r}, which is after `at`"
            raise BadEventError("invalid_field", problem)

    def check_key(self, now_us: int) -> None:
        super().check_key(now_us)
        moment_us("at", self.at)

    def time_key(self) -> str:
        return str(calendar.parse_time_us(self.at))


RefundEvent = (
    Outage
    | OutageSpan
    | Capacity
    | CreditAssignment
    | DspLoad
    | FailedTest
    | OpeningBalance
    | Obligation
)
