"""Which field a heading or key stands for: `Forced Outage (MW)` and `forcedMw` are `forced_mw`."""

import re
from functools import lru_cache
from typing import NamedTuple

from worker.model.dialects.times import ZONES
from worker.model.dialects.units import UNITS, Unit

# A rank is how far a name is from the field's own, which has rank 0.
WEAK = 100  # from here on, a name might well mean something else
_MISSPELT = 200
_LONGEST = 200
_SHORTEST_MISSPELT = 6


def _of_times(bases: str) -> str:
    endings = ("", "time", "datetime", "timestamp", "date")
    return " ".join(base + ending for base in bases.split() for ending in endings)


_ANY_TIME = "timestamp datetime time"
_AMOUNT = "value reading output generation generated sentout net average"
# For each field, its other names with no spaces, unit or zone. The likeliest is first, and those
# after a bar are weak. `TYPE.FIELD` is for that type alone.
_OTHER_NAMES = {
    "type": "eventtype",
    "facility": "facilitycode facilityid facilityname generator duid",
    "participant": "participantcode participantid marketparticipant participantname owner",
    "class": "facilityclass facilitytype",
    "month": "tradingmonth",
    "week": "tradingweek",
    "metered": "ismetered",
    "exempt": "isexempt exempted",
    "synchronised": "synchronized issynchronised issynchronized synced synched sync",
    "as_at": "asof extractedat",
    "interval": _of_times(
        "interval tradinginterval intervalstart intervalstarting intervalbeginning "
        "tradingintervalstart periodstart periodstarting periodbeginning halfhour start"
    )
    + f" | {_ANY_TIME} period",
    "outage.interval": _of_times("interval tradinginterval intervalstart") + f" | {_ANY_TIME}",
    "time": "| timestamp datetime sampletime readingtime ts",
    "start": _of_times("start outagestart commencement") + " commencementinterval | from",
    "end": _of_times("end outageend") + " endinterval | to",
    "from": _of_times("from effectivefrom validfrom registeredfrom") + f" | {_of_times('start')}",
    "to": _of_times("to effectiveto validto registeredto") + f" | {_of_times('end')}",
    "mwh": f"energy energygenerated energysentout sentoutenergy netenergy quantity {_AMOUNT}",
    "meter.mwh": "meter metered meteredenergy meterreading meteredquantity meteredvalue",
    "scada.mwh": "scada scadaenergy scadareading scadavalue",
    "mw": f"power activepower averagepower mean scada {_AMOUNT}",
    "obligation.mw": "obligation rcoq reservecapacityobligationquantity",
    "energy_requirement.mw": "energyrequirement requirement",
    **{
        f"{kind}_mw": f"{kind}outage outage{kind} {kind}outages {kind}outagequantity {kind}quantity"
        for kind in ("forced", "planned", "consequential")
    },
    "available_mw": "availablecapacity remaining remainingcapacity remainingavailablecapacity rac "
    "facilityrac capacityremaining capacityavailable",
    "id": "outageid outagenumber outageno outageref outagereference recordid",
    "status": "outagestatus recordstatus approvalstatus state",
    "outage_span.version": "outageversion versionnumber versionno revision",
    "outage_span.as_at": "asof extractedat "
    + _of_times("lastupdated updated updatedat updatedon lastupdate update")
    + " "
    + _of_times("lastmodified modified modifiedat modifiedon lastamended amended amendment"),
    "max_mw": "maximum maximumcapacity maxcapacity systemsize",
    "credits_mw": "capacitycredits capacitycredit",
    "monthly_price": "monthlypricemonth pricemonth monthlycapacityprice",
    "balancing_price": "finalprice referencetradingprice price",
    "margin_peak": "peakmargin",
    "margin_off_peak": "offpeakmargin",
    # These are no fields, but say how to read one.
    "outage_kind": "outagetype outagereason outagecategory kind type reason category",
    "outage_mw": "outagequantity outagecapacity energylost capacitylost lost unavailable "
    "unavailablecapacity derate derating reduction",
    "unit": "units uom unitofmeasure unitofmeasurement engineeringunits",
    "zone": "timezone tz utcoffset",
    "quality": "qualityflag qualitycode qualitymethod dataquality status readingstatus "
    "good isgood valid isvalid",
    "meter": "nmi meterid meternumber meterserial meterserialnumber unitid unitname generatingunit",
    "register": "registerid suffix nmisuffix channel direction flowdirection",
    "export": "exported exports exportenergy energyexported generation generated energygenerated "
    "sentout energysentout sentoutenergy exportpower",
    "import": "imported imports importenergy energyimported consumption consumed energyconsumed "
    "importpower",
    "duration": " ".join(
        base + unit
        for base in ("duration", "outageduration", "length", "intervallength", "resolution")
        for unit in (
            "",
            "s",
            "sec",
            "seconds",
            "min",
            "mins",
            "minutes",
            "h",
            "hrs",
            "hours",
            "days",
        )
    ),
    "deleted": "isdeleted op",
    "date": "day calendardate readingdate",
    "trading_date": "tradingday tradedate",
    "interval_number": "intervalno intervalnum tradingintervalnumber periodnumber periodid",
    "interval_end": _of_times(
        "intervalend intervalending endofinterval tradingintervalend tradingintervalending "
        "periodend periodending halfhourending end ending"
    ),
    "dispatch_interval": _of_times("dispatchinterval dispatchintervalstart"),
    "dispatch_interval_end": _of_times("dispatchintervalend dispatchintervalending"),
}
_ADDS_TO_OTHERS = ("meter.mwh", "scada.mwh", "obligation.mw", "energy_requirement.mw")
# The unit that a field's name leaves out, and the fields that have only one likely unit.
_PER_UNIT = {"balancing_price": "mwh", "price": "mwh", "monthly_price": "mw"}
_UNIT_GOES_WITHOUT_SAYING = (
    "forced_mw",
    "planned_mw",
    "consequential_mw",
    "credits_mw",
    "outage_mw",
    "available_mw",
)

_ZONE_WITH_OFFSET = re.compile(r"\b(?:utc|gmt) ?[+-]\d\d?(?::?\d\d)?", re.ASCII | re.I)
_HUMP = re.compile(r"(?<=[a-z0-9])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_FILLER = ("per", "in", "aud", "dollars")


class Name(NamedTuple):
    """A heading or a key, taken apart."""

    stem: str  # its other words, in lower case and run together
    unit: str | None = None
    zone: str | None = None


class Match(NamedTuple):
    rank: int
    unit: Unit | None = None  # that the name gives a quantity


@lru_cache(maxsize=4096)
def parse_name(written: str) -> Name:
    if len(written) > _LONGEST:
        return Name("?")
    offset = _ZONE_WITH_OFFSET.search(written)
    spaced = _HUMP.sub(
        " ", re.sub(r"kW(?=[hH]?(?![a-z]))", "Kw", _ZONE_WITH_OFFSET.sub("", written))
    )
    words = re.findall(r"[^\W_]+", re.sub(r"\bkw h\b", "kwh", spaced.lower()))
    units = [word for word in words if word in UNITS]
    zones = [word for word in words if word in ZONES and word != "z"]
    if len(units) > 1 or len(zones) > 1 or words == ["utc", "offset"]:
        return Name("".join(words))
    stem = "".join(word for word in words if word not in (*units, *zones, *_FILLER))
    return Name(stem, next(iter(units), None), offset[0] if offset else next(iter(zones), None))


@lru_cache(maxsize=16_384)
def match(written: str, field: str, kind: str = "", unit_is_stated: bool = False) -> Match | None:
    """How well the name fits that field of that type of event, if at all."""
    name, own = parse_name(written), parse_name(field)
    if not written or (name.zone and not is_time(field)):
        return None
    rank = _rank(name.stem, own.stem, _ranks(field, kind))
    if rank is None and own.unit and name.stem.endswith(own.unit):  # FORCEDMW
        name = Name(name.stem.removesuffix(own.unit), own.unit)
        rank = _rank(name.stem, own.stem, _ranks(field, kind))
    if rank is None:
        return None
    if not own.unit:
        return Match(rank) if name.unit in (None, _PER_UNIT.get(field)) else None
    if name.unit:
        return Match(rank, UNITS[name.unit]) if UNITS[name.unit].base == own.unit else None
    implied = field in _UNIT_GOES_WITHOUT_SAYING or (
        unit_is_stated and (not own.stem or _flow(field))
    )
    return Match(rank + 1) if implied and name.stem else None


def is_time(field: str) -> bool:
    return field in TIME_FIELDS or field in TIME_ROLES


TIME_FIELDS = frozenset(
    (
        *("time", "interval", "from", "to", "start", "end", "submitted", "as_at", "at"),
        *("last_generated", "dispatch_interval"),
    )
)
TIME_ROLES = frozenset(
    ("date", "trading_date", "interval_end", "dispatch_interval", "dispatch_interval_end")
)
HELPING_COLUMNS = (
    *sorted(TIME_ROLES),
    "interval_number",
    "unit",
    "zone",
    "quality",
    "meter",
    "register",
    "outage_kind",
    "outage_mw",
    "duration",
    "export_mwh",
    "import_mwh",
    "export_mw",
    "import_mw",
    "deleted",
)


@lru_cache(maxsize=1024)
def _ranks(field: str, kind: str) -> dict[str, int]:
    key, names = f"{kind}.{field}", _OTHER_NAMES.get(field) or _OTHER_NAMES.get(_flow(field), "")
    if key in _OTHER_NAMES:
        names = f"{_OTHER_NAMES[key]} {names if key in _ADDS_TO_OTHERS else ''}"
    strong, _, weak = names.partition("|")
    ranks = {stem: rank for rank, stem in enumerate(weak.split(), WEAK)}
    return ranks | {stem: rank for rank, stem in enumerate(strong.split(), 1)}


def _flow(field: str) -> str:
    """`export` for `export_mwh`, which has the same other names as `export_mw`."""
    return field.partition("_")[0] if field.startswith(("export_", "import_")) else ""


def _rank(stem: str, own: str, ranks: dict[str, int]) -> int | None:
    if stem == own:
        return 0
    if stem in ranks:
        return ranks[stem]
    return _MISSPELT if _is_slip(stem, own) else None


def _is_slip(written: str, right: str) -> bool:
    """A letter left out or doubled, or two swapped. Another letter often makes another word."""
    if len(right) < _SHORTEST_MISSPELT or not right.isalpha() or written[:1] != right[0]:
        return False
    if abs(len(written) - len(right)) > 1:
        return False
    return any(
        written
        in (
            right[:at] + right[at + 1 :],
            right[: at + 1] + right[at:],
            right[:at] + right[at + 1] + right[at] + right[at + 2 :],
        )
        for at in range(1, len(right) - 1)
    )
