"""What the market's facility codes say: WF1 for a wind farm, PV1 for solar, ESR1 for a battery."""

import re

from worker.model.events.core import Facility, FacilityClass

_INTERMITTENT = re.compile(r"WIND|SOLAR|(?:^|_)(?:W?WF|PV|SF|IG)[0-9]*(?:_|$)", re.I)
_DEMAND_SIDE = re.compile(r"(?:^|_)DSP[0-9]*(?:_|$)", re.I)
_STORAGE = re.compile(r"_(?:ESR|BESS)", re.I)


def class_by_code(facility: str) -> FacilityClass:
    if _DEMAND_SIDE.search(facility):
        return "demand_side"
    return "intermittent" if _INTERMITTENT.search(facility) else "scheduled"


def is_storage(facility: Facility) -> bool:
    return (
        bool(_STORAGE.search(facility.facility)) if facility.storage is None else facility.storage
    )


def is_wind_or_solar(facility: Facility) -> bool:
    """Small ones are Non-Scheduled Facilities, as are small generators that burn fuel."""
    if facility.class_ == "non_scheduled":
        return class_by_code(facility.facility) == "intermittent"
    return facility.class_ == "intermittent"
