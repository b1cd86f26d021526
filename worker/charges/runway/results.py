"""The shape of a `runway` result, from which its schema and reference page are made."""

from typing import Annotated, Literal, TypedDict, cast

from msgspec import Meta

from worker.model.result_fields import IntervalHeading, Share
from worker.model.results import Result
from worker.rules.appendix_2.readings import ReadingSource
from worker.rules.parameters import Method


class FacilityShare(TypedDict):
    facility: str
    participant: str
    mw: Annotated[float, Meta(ge=0, description="Applicable capacity; 0 where the rule zeroes it.")]
    rank: Annotated[int, Meta(ge=1, description="By ascending mw, then by facility.")]
    fsrs: Annotated[Share, Meta(description="Facility Spinning Reserve Share, unrounded.")]
    source: ReadingSource


class ParticipantShare(TypedDict):
    participant: str
    sr_share: Annotated[Share, Meta(description="The sum of its facilities' fsrs.")]


class QualityFlags(TypedDict, total=False):
    frozen_scada: Annotated[
        list[str], Meta(description="Their SCADA has not moved for hours. Absent if there is none.")
    ]
    meter_scada_mismatch: Annotated[
        list[str], Meta(description="Their meter is far from their SCADA. Absent if there is none.")
    ]


class Runway(IntervalHeading, QualityFlags):
    """Spinning Reserve shares of one Trading Interval. It replaces any lower revision whole."""

    type: Literal["runway"]
    method: Method
    facilities: Annotated[list[FacilityShare], Meta(description="Every applicable facility.")]
    participants: list[ParticipantShare]
    missing: Annotated[list[str], Meta(description="Applicable facilities with no reading.")]
    unregistered: Annotated[list[str], Meta(description="Have a reading but no registration.")]


QUALITY_FLAGS = tuple(QualityFlags.__annotations__)


def shares_by_participant(runway: Result) -> dict[str, float | None]:
    return {each["participant"]: each["sr_share"] for each in runway["participants"]}


def flagged_facilities(runway: Result) -> dict[str, list[str]]:
    """The facilities under each data-quality flag, whether raised or not."""
    return {flag: cast(list[str], runway.get(flag, [])) for flag in QUALITY_FLAGS}
