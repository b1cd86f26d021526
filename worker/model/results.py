"""The results that wemsettle publishes. `schemas/results/` is generated from these types."""

from typing import Annotated, Any, Literal, TypedDict, cast

import orjson
from msgspec import Meta

from worker.charges.options.results import OPTION_RESULT_TYPES, OptionResult
from worker.model.rejections import Rejected
from worker.model.result_fields import (
    IntervalStart,
    Money,
    MonthStatus,
    Revision,
    Unconfirmed,
)
from worker.rules.appendix_2.readings import ReadingSource
from worker.rules.parameters import Method

GapKind = Literal[
    "unsettled",
    "price",
    "reserve_terms",
    "lfas",
    "reading",
    "scada_stand_in",
    "registration",
    "dsp_load",
    "outage_history",
]
StatementFlag = Literal["lf_shares_do_not_sum_to_1"]


class FacilityShare(TypedDict):
    facility: str
    participant: str
    mw: Annotated[float, Meta(ge=0, description="Applicable capacity; 0 where the rule zeroes it.")]
    rank: Annotated[int, Meta(ge=1, description="By ascending mw, then by facility.")]
    fsrs: Annotated[float, Meta(ge=0, description="Facility Spinning Reserve Share, unrounded.")]
    source: ReadingSource


class ParticipantShare(TypedDict):
    participant: str
    sr_share: Annotated[float, Meta(ge=0, description="The sum of its facilities' fsrs.")]


class QualityFlags(TypedDict, total=False):
    frozen_scada: Annotated[
        list[str], Meta(description="Their SCADA has not moved for hours. Absent if there is none.")
    ]
    meter_scada_mismatch: Annotated[
        list[str], Meta(description="Their meter is far from their SCADA. Absent if there is none.")
    ]


class Runway(QualityFlags):
    """Spinning Reserve shares of one Trading Interval. It replaces any lower revision whole."""

    type: Literal["runway"]
    market: str
    interval: IntervalStart
    status: MonthStatus
    revision: Revision
    method: Method
    facilities: Annotated[list[FacilityShare], Meta(description="Every applicable facility.")]
    participants: list[ParticipantShare]
    missing: Annotated[list[str], Meta(description="Applicable facilities with no reading.")]
    unregistered: Annotated[list[str], Meta(description="Have a reading but no registration.")]


class FacilityRefund(TypedDict):
    facility: str
    participant: str
    credits_mw: Annotated[float, Meta(ge=0, description="Capacity Credits.")]
    forced_mw: Annotated[float, Meta(ge=0, description="Forced Outage, up to the credits.")]
    planned_mw: Annotated[float, Meta(ge=0, description="Planned Outage, up to what is left.")]
    spare_mw: Annotated[float, Meta(ge=0, description="0 but for a Scheduled Generator.")]
    dispatchable: Annotated[float, Meta(ge=0, le=1)]
    window_coverage: Annotated[
        float, Meta(ge=0, le=1, description="The share of Dispatchable's window that is known.")
    ]
    capped_intervals: Annotated[
        int, Meta(ge=0, description="Intervals in that window with outage above the credits.")
    ]
    exempt_count: Annotated[
        float, Meta(ge=0, description="The Refund Exempt Planned Outage Count before this day.")
    ]
    exempt_allowance: Annotated[
        float, Meta(ge=0, description="What is left of its limit. At 0, Planned Outage is payable.")
    ]
    rf_floor: Annotated[float, Meta(ge=0)]
    rf: Annotated[float, Meta(ge=0, description="The refund factor.")]
    refund_rate: Annotated[float, Meta(ge=0, description="Dollars per MW in this interval.")]
    refund: Annotated[float, Meta(ge=0, description="Dollars to pay, unrounded.")]
    cap_reached: Annotated[bool, Meta(description="The capacity year's refunds are at their cap.")]
    available_mw: Annotated[float, Meta(ge=0, description="CC in clause 4.26.6.")]
    eligible: Annotated[bool, Meta(description="E in clause 4.26.6.")]
    rebate: Annotated[float, Meta(ge=0, description="Dollars to receive, unrounded.")]


class FailedTestShortfall(TypedDict):
    facility: str
    shortfall_mw: Annotated[float, Meta(ge=0, description="Up to the credits that outage leaves.")]


class RefundDesignFields(TypedDict, total=False):
    design: Annotated[Literal["dynamic_2011"], Meta(description="Absent under the rules in force.")]
    failed_tests: list[FailedTestShortfall]


class Refund(RefundDesignFields):
    """Capacity refunds and rebates of one Trading Interval. It replaces a lower revision whole."""

    type: Literal["refund"]
    market: str
    interval: IntervalStart
    status: MonthStatus
    revision: Revision
    spare_mw: Annotated[float, Meta(ge=0, description="The sum of the facilities' spare_mw.")]
    rf_dynamic: float
    total_refund: Annotated[float, Meta(ge=0, description="The rebates plus unallocated.")]
    unallocated: Annotated[float, Meta(ge=0, description="Refunds that no one is eligible for.")]
    facilities: Annotated[
        list[FacilityRefund], Meta(description="Every registered facility with credits in force.")
    ]
    missing: Annotated[
        list[str], Meta(description="Lack the reading or `dsp_load` that they need.")
    ]
    unregistered: Annotated[list[str], Meta(description="Have credits but no registration.")]
    outage_above_credits: Annotated[list[str], Meta(description="Their outage is capped.")]
    unconfirmed: Unconfirmed


class ParticipantCost(TypedDict):
    participant: str
    sr_share: Annotated[float, Meta(ge=0, description="As in the interval's `runway` result.")]
    lf_share: Annotated[float, Meta(ge=0, le=1)]
    sr_cost: Annotated[float, Meta(description="Its part of 9.9.2(l), to pay.")]
    lf_cost: Annotated[float, Meta(description="Its part of 9.9.2(n), to pay.")]
    lf_market_payment: Annotated[float, Meta(description="9.9.2(c), to receive.")]


class DerivedFields(TypedDict, total=False):
    derived: Annotated[
        list[Literal["price", "lfas"]], Meta(description="Inputs that an option stood in for.")
    ]
    withdrawn: Annotated[bool, Meta(description="Its derived price is gone, so all is 0.")]


class ReserveCost(DerivedFields):
    """Clause 9.9.2 in one Trading Interval, unrounded. It replaces any lower revision whole."""

    type: Literal["reserve_cost"]
    market: str
    interval: IntervalStart
    status: MonthStatus
    revision: Revision
    peak: bool
    balancing_price: Annotated[float, Meta(description="As reported, before its floor.")]
    margin: Annotated[float, Meta(ge=0, le=1)]
    sr_capacity_mw: Annotated[float, Meta(ge=0)]
    contracted_mw: Annotated[float, Meta(ge=0)]
    contract_payment: Annotated[float, Meta(description="The month's payments / TITM.")]
    lf_up_capacity_mw: Annotated[float, Meta(ge=0, description="9.9.2(k).")]
    lf_market_payment: Annotated[float, Meta(description="9.9.2(e).")]
    sr_availability_payment: Annotated[float, Meta(description="9.9.2(f).")]
    sr_no_lf_cost: Annotated[float, Meta(description="9.9.2(h).")]
    as_cost_saving: Annotated[float, Meta(description="9.9.2(i).")]
    as_saving_factor: Annotated[float, Meta(description="9.9.2(j).")]
    sr_availability_cost: Annotated[float, Meta(description="What SR_Share shares out.")]
    lf_market_cost: Annotated[float, Meta(description="What LF_Share shares out.")]
    participants: list[ParticipantCost]
    unallocated: Annotated[
        float, Meta(description="The two payments, less every sr_cost and lf_cost.")
    ]
    unconfirmed: Unconfirmed


class Amounts(TypedDict):
    sr_availability_cost_share: Annotated[Money, Meta(description="9.9.2(l). Its total is (m).")]
    lf_market_cost_share: Annotated[Money, Meta(description="9.9.2(n). Its total is (o).")]
    capacity_refund: Money
    capacity_rebate: Money
    net_cost: Annotated[Money, Meta(description="The two shares and the refund, less the rebate.")]
    lf_market_payment: Annotated[Money, Meta(description="9.9.2(d), to receive.")]


class ParticipantAmounts(Amounts):
    participant: str


class Unallocated(TypedDict):
    sr_availability_cost: Annotated[Money, Meta(description="Where every SR_Share was 0.")]
    lf_market_cost: Annotated[Money, Meta(description="What LF shares leave over, or overcharge.")]
    capacity_refund: Annotated[Money, Meta(description="Where no one was eligible for a rebate.")]


class Gap(TypedDict):
    kind: Annotated[GapKind, Meta(description="What was lacking. Releases may add kinds.")]
    facility: Annotated[str | None, Meta(description="null for an unbroken run in the market.")]
    intervals: Annotated[int, Meta(ge=1)]
    first: IntervalStart
    last: IntervalStart


class Statement(TypedDict):
    """One Trading Month in dollars and cents. It replaces any lower revision whole."""

    type: Literal["statement"]
    market: str
    month: Annotated[str, Meta(examples=["2019-09"])]
    status: MonthStatus
    revision: Revision
    intervals_in_month: Annotated[int, Meta(ge=1, description="TITM.")]
    intervals_settled: Annotated[int, Meta(ge=0, description="Those that have closed.")]
    participants: list[ParticipantAmounts]
    totals: Annotated[Amounts, Meta(description="Each is exactly the sum of its column.")]
    sr_availability_payment: Annotated[Money, Meta(description="9.9.2(g).")]
    unallocated: Unallocated
    lf_share_total: Annotated[float, Meta(ge=0, description="Shares are never rescaled.")]
    flags: list[StatementFlag]
    gaps: Annotated[list[Gap], Meta(description="What was missing or stood in for.")]
    gaps_not_listed: Annotated[int, Meta(ge=0, description="Those past the first 10,000.")]
    unconfirmed: Unconfirmed
    adjustments: Annotated[
        list[ParticipantAmounts],
        Meta(description="The change from the last revision, for everyone in either."),
    ]


IntervalResult = Runway | ReserveCost | Refund
Settled = IntervalResult | Statement | OptionResult
Result = Settled | Rejected

RESULT_TYPES: dict[str, Any] = {
    "runway": Runway,
    "reserve_cost": ReserveCost,
    "refund": Refund,
    "statement": Statement,
    "rejected": Rejected,
    **OPTION_RESULT_TYPES,
}
AMOUNTS = tuple(Amounts.__annotations__)
QUALITY_FLAGS = tuple(QualityFlags.__annotations__)


def period_of(result: Settled) -> str:
    """The interval or month, which with the market makes the result's key."""
    return str(result.get("interval") or result.get("month"))


def amounts_of(amounts: Amounts) -> dict[str, str]:
    """Dollars by column."""
    return {name: str(amounts.get(name)) for name in AMOUNTS}


def shares_by_participant(runway: Runway) -> dict[str, float]:
    return {each["participant"]: each["sr_share"] for each in runway["participants"]}


def flagged_facilities(runway: Runway) -> dict[str, list[str]]:
    """By data-quality flag, whether raised or not."""
    return {flag: cast(list[str], runway.get(flag, [])) for flag in QUALITY_FLAGS}


def encode_result(result: Result) -> bytes:
    return orjson.dumps(result)
