"""The shape of a `refund` result, from which its schema and reference page are made."""

from typing import Annotated, Literal, TypedDict

from msgspec import Meta

from worker.model.result_fields import IntervalHeading, Unconfirmed

_Figure = Annotated[float, Meta(ge=0)] | None  # null where it is not known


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
    rf: Annotated[_Figure, Meta(description="The refund factor.")]
    refund_rate: Annotated[_Figure, Meta(description="Dollars per MW in this interval.")]
    refund: Annotated[_Figure, Meta(description="Dollars to pay, unrounded.")]
    cap_reached: Annotated[bool, Meta(description="The capacity year's refunds are at their cap.")]
    available_mw: Annotated[float, Meta(ge=0, description="CC in clause 4.26.6.")]
    eligible: Annotated[bool, Meta(description="E in clause 4.26.6.")]
    rebate: Annotated[_Figure, Meta(description="Dollars to receive, unrounded.")]


class FailedTestShortfall(TypedDict):
    facility: str
    shortfall_mw: Annotated[float, Meta(ge=0, description="Up to the credits that outage leaves.")]


class RefundDesignFields(TypedDict, total=False):
    design: Annotated[Literal["dynamic_2011"], Meta(description="Absent under the rules in force.")]
    failed_tests: list[FailedTestShortfall]
    has_rebates: Annotated[bool, Meta(description="False since the reform, and else absent.")]


class Refund(IntervalHeading, RefundDesignFields):
    """Capacity refunds and rebates of one Trading Interval. It replaces a lower revision whole."""

    type: Literal["refund"]
    spare_mw: Annotated[_Figure, Meta(description="The sum of the facilities' spare_mw.")]
    rf_dynamic: float | None
    total_refund: Annotated[_Figure, Meta(description="The rebates plus unallocated.")]
    unallocated: Annotated[_Figure, Meta(description="Refunds that are not paid out as rebates.")]
    facilities: Annotated[
        list[FacilityRefund], Meta(description="Every registered facility with credits in force.")
    ]
    missing: Annotated[
        list[str], Meta(description="Lack the reading or `dsp_load` that they need.")
    ]
    unregistered: Annotated[list[str], Meta(description="Have credits but no registration.")]
    outage_above_credits: Annotated[list[str], Meta(description="Their outage is capped.")]
    unconfirmed: Unconfirmed
