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

CAUSES: dict[Reason, str] = {
    "malformed_json": "It is not one JSON object in UTF-8.",
    "malformed_row": "A row of a file does not fit its header, or is not text.",
    "unreadable": "Kafka's client cannot parse the record, or one before it in its batch. Or it "
    "is a stray message in the journal.",
    "unsupported_format": "It looks like Avro or Protobuf.",
    "too_large": "It is over 65,536 bytes. Or its compressed batch unpacks to over 64 MiB: the "
    "batch then gets one rejection, which names its offsets and has no `original`.",
    "too_deep": "It is nested more than 32 deep.",
    "unknown_type": "No event has its `type`.",
    "missing_field": "A required field is absent.",
    "invalid_field": "A field has the wrong type or form.",
    "not_finite": "A number is NaN or infinite.",
    "out_of_range": "A value is outside its field's range, a span is over 1,100 days, a year is "
    "outside 1900 to 2999, or a `dispatch_interval` is before the reform.",
    "misaligned_interval": "A time that must start an interval does not.",
    "future_time": "A reading, or a month to close or state, starts over an hour from now.",
    "late_sample": "A sample, or its withdrawal, is behind the horizon. Send a `scada` event.",
    "too_many_facilities": "The market has 10,000 facilities, in all or named in one day.",
    "too_many_records": "The market is at a limit. A Trading Day may have 200 participants with "
    "`lfas` and 50,000 Network Risks, a month 1,000 contracts and shares, and an interval 5,000 "
    "bands. There may be 1,000 `reserve_terms`, 1,000 open outage records, and 1,000 of the "
    "options' events for an interval, for a month, or standing.",
    "late_offer": "An offer came after gate closure, with no `late_because`.",
    "too_many_bands": "An offer has more bands than its parameter allows.",
    "price_out_of_range": "An offer's price is outside the floor and the cap.",
    "shadow_market": "Its `market` is a shadow. Send the event to the shadow's source.",
}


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
    original: Annotated[
        str,
        Meta(description="The input as text, up to 65,536 bytes of it. A parsed row is its event."),
    ]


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
