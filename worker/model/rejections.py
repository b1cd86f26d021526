"""The `rejected` result: input that could not be used."""

from typing import Annotated, Literal, TypedDict

from msgspec import Meta

MAX_ORIGINAL_BYTES = 65_536
Reason = Literal[
    "malformed_json",
    "malformed_row",
    "unreadable",
    "unsupported_format",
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
    "too_many_records",
    "late_offer",
    "too_many_bands",
    "price_out_of_range",
    "shadow_market",
]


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
