"""The results that wemsettle publishes. `schemas/results/` is generated from these types."""

from typing import Annotated, Any, Literal, TypedDict

import orjson
from msgspec import Meta

MAX_ORIGINAL_BYTES = 65_536

Status = Literal["estimate", "final"]
Method = Literal["full", "modified"]
ReadingSource = Literal["meter", "scada", "scada_stand_in", "missing"]
Reason = Literal[
    "malformed_json",
    "malformed_row",
    "unreadable",
    "too_large",
    "too_deep",
    "unknown_type",
    "missing_field",
    "invalid_field",
    "not_finite",
    "out_of_range",
    "misaligned_interval",
    "future_time",
    "late_sample",
    "too_many_facilities",
]

IntervalStart = Annotated[str, Meta(examples=["2019-09-01T08:00:00+08:00"])]
MonthStatus = Annotated[Status, Meta(description="Final once the Trading Month is closed.")]
Revision = Annotated[int, Meta(ge=1, description="Counts from 1 for each market and interval.")]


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


class Runway(TypedDict):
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


class Refund(TypedDict):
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
    unconfirmed: Annotated[list[str], Meta(description="Parameters used that no source gives.")]


class Source(TypedDict, total=False):
    """Where input came from: a topic, partition and offset, or a file and line."""

    topic: str
    partition: int
    offset: int
    file: str
    line: int


class Rejected(TypedDict):
    """Input that could not be used, and why."""

    type: Literal["rejected"]
    market: str
    reason: Annotated[Reason, Meta(description="A stable code. Releases may add codes.")]
    message: str
    source: Source
    original: Annotated[str, Meta(description="The input as text, up to 65,536 bytes of it.")]


Result = Runway | Refund | Rejected

RESULT_TYPES: dict[str, Any] = {"runway": Runway, "refund": Refund, "rejected": Rejected}


def rejection(
    market: str, reason: Reason, message: str, source: Source, original: bytes
) -> Rejected:
    return {
        "type": "rejected",
        "market": market,
        "reason": reason,
        "message": message,
        "source": source,
        "original": original[:MAX_ORIGINAL_BYTES].decode(errors="backslashreplace"),
    }


def shares_by_participant(runway: Runway) -> dict[str, float]:
    return {each["participant"]: each["sr_share"] for each in runway["participants"]}


def encode_result(result: Result) -> bytes:
    return orjson.dumps(result)
