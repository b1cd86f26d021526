"""The fields that events are made of."""

from typing import Annotated

from msgspec import Meta

DEFAULT_MARKET = "WEM"
MAX_NAME_LENGTH = 128
# About twice the peak demand of the whole WEM, so no one facility can reach it.
MAX_POWER_MW = 10_000
MAX_DOLLARS = 10**12
MAX_SPAN_DAYS = 1100
HIGHEST_VERSION = 2**63 - 1

_ISO_8601 = "ISO 8601. A time without an offset is AWST (+08:00)."

Name = Annotated[
    str,
    Meta(
        min_length=1,
        max_length=MAX_NAME_LENGTH,
        description="Printable text with no space at either end. Letter case matters.",
    ),
]
Time = Annotated[str, Meta(max_length=64, description=_ISO_8601, examples=["2019-09-01T08:00:00"])]
Interval = Annotated[
    str,
    Meta(
        max_length=64,
        description=f"The start of a Trading Interval, on the hour or half hour. {_ISO_8601}",
        examples=["2019-09-01T08:00:00+08:00"],
    ),
]
DispatchInterval = Annotated[
    str,
    Meta(
        max_length=64,
        description=f"The start of five minutes, from 08:00 on 1 October 2023. {_ISO_8601}",
        examples=["2025-03-04T17:05:00+08:00"],
    ),
]
Month = Annotated[
    str,
    Meta(
        pattern=r"^(19|2[0-9])[0-9]{2}-(0[1-9]|1[0-2])$",
        description="A Trading Month, which starts at 08:00 on the 1st.",
        examples=["2019-09"],
    ),
]
Week = Annotated[
    str,
    Meta(
        pattern=r"^2[0-9]{3}-[01][0-9]-[0-3][0-9]$",
        description="A Trading Week, by the date of its first Trading Day.",
        examples=["2026-10-04"],
    ),
]
Version = Annotated[
    int,
    Meta(
        gt=-(2**63),
        le=HIGHEST_VERSION,
        description="The highest version wins; among equals, the last to arrive.",
    ),
]
AsAt = Annotated[
    str,
    Meta(
        max_length=64,
        description="When the source made this value. Of two equal versions that both have it, "
        f"the later wins. {_ISO_8601}",
    ),
]
EnergyMwh = Annotated[float, Meta(ge=-MAX_POWER_MW // 2, le=MAX_POWER_MW // 2)]
PowerMw = Annotated[float, Meta(ge=-MAX_POWER_MW, le=MAX_POWER_MW)]
QuantityMw = Annotated[float, Meta(ge=0, le=MAX_POWER_MW)]
MaxMw = Annotated[
    float,
    Meta(gt=0, le=MAX_POWER_MW, description="A reading beyond 1.5 times this is left out."),
]
Dollars = Annotated[float, Meta(ge=-MAX_DOLLARS, le=MAX_DOLLARS)]
MonthlyPrice = Annotated[float, Meta(ge=0, le=MAX_DOLLARS)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
