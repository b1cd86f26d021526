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
    interval: Annotated[str, Meta(examples=["2019-09-01T08:00:00+08:00"])]
    status: Annotated[Status, Meta(description="Final once the Trading Month is closed.")]
    revision: Annotated[int, Meta(ge=1, description="Counts from 1 for each market and interval.")]
    method: Method
    facilities: Annotated[list[FacilityShare], Meta(description="Every applicable facility.")]
    participants: list[ParticipantShare]
    missing: Annotated[list[str], Meta(description="Applicable facilities with no reading.")]
    unregistered: Annotated[list[str], Meta(description="Have a reading but no registration.")]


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


Result = Runway | Rejected

RESULT_TYPES: dict[str, Any] = {"runway": Runway, "rejected": Rejected}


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
