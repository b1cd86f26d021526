"""The names of events, fields and parameters, in words for a person to read."""

_NAMES = {
    "capacity": "Capacity Credits",
    "credits_mw": "Capacity Credits",
    "dispatch_scada": "five-minute SCADA",
    "facility": "registration",
    "facility_risk": "stated risk",
    "meter": "meter reading",
    "rf": "refund factor",
    "scada_stand_in": "SCADA in place of a meter",
    "sr_share": "SR_Share",
}
_WORDS = {
    "lf": "Load Following",
    "lfas": "Load Following",
    "mw": "MW",
    "mwh": "MWh",
    "rf": "refund factor",
    "scada": "SCADA",
    "sr": "Spinning Reserve",
}


def in_words(name: str) -> str:
    """A name such as `lf_up_capacity_mw`, as "Load Following up capacity MW"."""
    return _NAMES.get(name) or " ".join(_WORDS.get(each, each) for each in name.split("_"))
