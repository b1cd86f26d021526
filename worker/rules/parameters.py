"""The values in the rules, each with its clause and the dates from which it applies.

To change one, add a date that is still to come. Changing its past needs a new journal format.
"""

from itertools import pairwise
from typing import Annotated, Any, Literal, NamedTuple

from msgspec import Meta

from worker.model.calendar import INTERVALS_PER_DAY, REFORM_TIME
from worker.model.fields import MAX_POWER_MW, Dollars, Fraction, QuantityMw
from worker.rules.contingency_parameters import CONTINGENCY_PARAMETERS
from worker.rules.option_parameters import OPTION_PARAMETERS
from worker.rules.parameter import Parameter

Method = Literal["full", "modified"]


CountBasis = Literal["intervals", "share_of_credits"]
Estimator = Literal["projected", "month_to_date"]

_MAX_WINDOW_DAYS = 3660
_Intervals = Annotated[int, Meta(ge=1, le=_MAX_WINDOW_DAYS * INTERVALS_PER_DAY)]
_Factor = Annotated[float, Meta(ge=0, le=1000)]
_Minutes = Annotated[int, Meta(ge=0, le=1440)]
_Hour = Annotated[float, Meta(ge=0, le=24, multiple_of=0.5)]


class Block(NamedTuple):
    above_mw: QuantityMw
    size_mw: Annotated[float, Meta(ge=0.001, le=MAX_POWER_MW)]


class _Blocks(Parameter[tuple[Block, ...]]):
    def convert(self, value: object) -> tuple[Block, ...]:
        blocks = super().convert(value)
        if any(upper.above_mw <= lower.above_mw for upper, lower in pairwise(blocks)):
            raise ValueError("the blocks must run from the largest to the smallest")
        return blocks


RUNWAY_METHOD: Parameter[Method] = Parameter(
    "RC_2018_06, section 2.2",
    "modified",
    (("2019-09-01T08:00:00+08:00", "full"),),
    name="runway_method",
    meaning="How Spinning Reserve costs are shared",
    kind=Method,
)
CAPACITY_THRESHOLD_MW = Parameter(
    "Appendix 2, Step 1",
    10.0,
    name="capacity_threshold_mw",
    meaning="Applicable capacity is 0 at or below this",
    kind=QuantityMw,
)
RUNWAY_BLOCKS: Parameter[tuple[Block, ...]] = _Blocks(
    "Appendix 2 before RC_2018_06, Table 1",
    (Block(200, 100), Block(125, 75), Block(65, 60), Block(45, 20), Block(10, 35)),
    name="runway_blocks",
    meaning="The modified runway's [above MW, size MW]",
    kind=Annotated[tuple[Block, ...], Meta(min_length=1, max_length=100)],
)
INTERMITTENT_ESTIMATOR: Parameter[Estimator] = Parameter(
    "Appendix 2, Step 1",
    "projected",
    name="intermittent_estimator",
    meaning="A monthly mean in an estimate: projected, or month_to_date",
    kind=Estimator,
)

SAMPLE_HOLD_MINUTES = Parameter(
    "Appendix 2, Step 1",
    120,
    name="sample_hold_minutes",
    meaning="A SCADA sample holds into later intervals for up to this long",
    kind=_Minutes,
)
PRE_REFORM_CHARGES = Parameter(
    "The reform of October 2023",
    True,
    ((REFORM_TIME, False),),
    name="pre_reform_charges",
    meaning="Whether Spinning Reserve, Load Following and rebates are settled, and a refund is "
    "free of obligations",
    kind=bool,
)
BALANCING_PRICE_FLOOR = Parameter(
    "9.9.2, by RC_2012_05",
    0.0,
    name="balancing_price_floor",
    meaning="Reserve is costed at no less than this price",
    kind=Dollars,
)
PEAK_START_HOUR = Parameter(
    "9.9.2",
    8.0,
    name="peak_start_hour",
    meaning="Peak Trading Intervals start at this hour, AWST",
    kind=_Hour,
    unconfirmed=True,
)
PEAK_END_HOUR = Parameter(
    "9.9.2",
    22.0,
    name="peak_end_hour",
    meaning="Peak Trading Intervals end at this hour",
    kind=_Hour,
    unconfirmed=True,
)

REFUNDS_IN_FORCE = Parameter(
    "RC_2017_01, section 6.1",
    False,
    (("2017-10-01T08:00:00+08:00", True),),
    name="refunds_in_force",
    meaning="Whether capacity refunds are settled",
    kind=bool,
)
POST_REFORM_REFUND_METHOD: Parameter[Literal["rc_2017_01"]] = Parameter(
    "4.26.1",
    "rc_2017_01",
    name="post_reform_refund_method",
    meaning="The formulas for a refund since the reform. There is no other choice",
    kind=Literal["rc_2017_01"],
    unconfirmed=True,
)
DISPATCHABLE_WINDOW_INTERVALS = Parameter(
    "4.26.1(f)(i)",
    4320,
    name="dispatchable_window_intervals",
    meaning="The length of Dispatchable's window",
    kind=_Intervals,
)
RF_FLOOR_BASE = Parameter(
    "4.26.1(f)",
    1.0,
    name="rf_floor_base",
    meaning="RF floor when Dispatchable is 0",
    kind=_Factor,
)
RF_FLOOR_SLOPE = Parameter(
    "4.26.1(f)",
    0.75,
    name="rf_floor_slope",
    meaning="RF floor falls by this times Dispatchable",
    kind=_Factor,
)
RF_MAX = Parameter(
    "4.26.1", 6.0, name="rf_max", meaning="The greatest RF", kind=_Factor, unconfirmed=True
)
RF_DYNAMIC_BASE = Parameter(
    "4.26.1",
    11.75,
    name="rf_dynamic_base",
    meaning="RF dynamic when there is no Spare",
    kind=_Factor,
    unconfirmed=True,
)
RF_DYNAMIC_FALL = Parameter(
    "4.26.1",
    5.75,
    name="rf_dynamic_fall",
    meaning="RF dynamic falls by this for each step of Spare",
    kind=_Factor,
    unconfirmed=True,
)
RF_DYNAMIC_STEP_MW = Parameter(
    "4.26.1",
    750.0,
    name="rf_dynamic_step_mw",
    meaning="The size of that step",
    kind=Annotated[float, Meta(ge=0.001, le=1_000_000)],
    unconfirmed=True,
)
Y_PRICE_RATIO = Parameter(
    "4.26.1(a)",
    1.0,
    name="y_price_ratio",
    meaning="Y is this times the monthly price / TITM",
    kind=_Factor,
    unconfirmed=True,
)
REFUND_CAP_RATIO = Parameter(
    "4.26.1",
    1.0,
    name="refund_cap_ratio",
    meaning="A year's refunds stop at this times its payments",
    kind=_Factor,
    unconfirmed=True,
)
CAPACITY_YEAR_FIRST_MONTH = Parameter(
    "4.26.1",
    10,
    name="capacity_year_first_month",
    meaning="The month in which a capacity year starts",
    kind=Annotated[int, Meta(ge=1, le=12)],
    unconfirmed=True,
)
EXEMPT_COUNT_DAYS = Parameter(
    "4.26.1C(a)",
    1000,
    name="exempt_count_days",
    meaning="Trading Days in the exempt Planned Outage count",
    kind=Annotated[int, Meta(ge=1, le=_MAX_WINDOW_DAYS)],
)
EXEMPT_COUNT_LIMIT = Parameter(
    "4.26.1C(a)",
    8400,
    name="exempt_count_limit",
    meaning="Planned Outage is exempt while the count is below this",
    kind=Annotated[int, Meta(ge=0, le=1_000_000)],
)
EXEMPT_COUNT_BASIS: Parameter[CountBasis] = Parameter(
    "4.26.1C(a)",
    "share_of_credits",
    name="exempt_count_basis",
    meaning="An interval adds its outage's share_of_credits, or with intervals 1",
    kind=CountBasis,
    unconfirmed=True,
)
REBATE_LOOKBACK_INTERVALS = Parameter(
    "4.26.6",
    1440,
    name="rebate_lookback_intervals",
    meaning="A rebate needs generation within this many intervals",
    kind=_Intervals,
    unconfirmed=True,
)

_NO_CLAUSE = "Not a market rule"
MAX_UNKNOWN_RATIO = Parameter(
    _NO_CLAUSE,
    0.01,
    name="max_unknown_ratio",
    meaning="A figure is null if missing input could move it by more than this share",
    kind=Fraction,
)
MIN_OUTPUT_RATIO = Parameter(
    _NO_CLAUSE,
    0.95,
    name="min_output_ratio",
    meaning="Shares are null if the output reported is under this share of the energy requirement",
    kind=Fraction,
)
FROZEN_SCADA_INTERVALS = Parameter(
    _NO_CLAUSE,
    6,
    name="frozen_scada_intervals",
    meaning="SCADA is flagged once it has not moved for this long",
    kind=Annotated[int, Meta(ge=2, le=INTERVALS_PER_DAY)],
)
METER_MISMATCH_RATIO = Parameter(
    _NO_CLAUSE,
    0.2,
    name="meter_mismatch_ratio",
    meaning="A meter is flagged past this share away from its SCADA",
    kind=_Factor,
)
METER_MISMATCH_MWH = Parameter(
    _NO_CLAUSE,
    2.0,
    name="meter_mismatch_mwh",
    meaning="A difference of up to this is never flagged",
    kind=QuantityMw,
)

HELD_SAMPLE_MINUTES = Parameter(
    _NO_CLAUSE,
    10,
    name="held_sample_minutes",
    meaning="A sample that stands for longer than this gets a caveat",
    kind=_Minutes,
)
IMPLAUSIBLE_MW = Parameter(
    _NO_CLAUSE,
    1000.0,
    name="implausible_mw",
    meaning="With no max_mw, a reading beyond this is left out",
    kind=QuantityMw,
)
MEAN_UNKNOWN_RATIO = Parameter(
    _NO_CLAUSE,
    0.01,
    name="mean_unknown_ratio",
    meaning="A monthly mean that lacks more than this share of its readings gets a caveat",
    kind=Fraction,
)
OUTAGE_EXCESS_RATIO = Parameter(
    _NO_CLAUSE,
    0.1,
    name="outage_excess_ratio",
    meaning="Output may pass what an outage leaves by this share of the facility's size",
    kind=_Factor,
)

Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
WEEK_FIRST_DAY: Parameter[Weekday] = Parameter(
    "Not in the sources",
    "sunday",
    name="week_first_day",
    meaning="A Trading Week starts at 08:00 on this day",
    kind=Weekday,
    unconfirmed=True,
)

RUNWAY_PARAMETERS: tuple[Parameter[Any], ...] = (
    RUNWAY_METHOD,
    CAPACITY_THRESHOLD_MW,
    RUNWAY_BLOCKS,
    INTERMITTENT_ESTIMATOR,
    SAMPLE_HOLD_MINUTES,
)
COST_PARAMETERS: tuple[Parameter[Any], ...] = (
    BALANCING_PRICE_FLOOR,
    PEAK_START_HOUR,
    PEAK_END_HOUR,
)
REFUND_PARAMETERS: tuple[Parameter[Any], ...] = (
    REFUNDS_IN_FORCE,
    DISPATCHABLE_WINDOW_INTERVALS,
    RF_FLOOR_BASE,
    RF_FLOOR_SLOPE,
    RF_MAX,
    RF_DYNAMIC_BASE,
    RF_DYNAMIC_FALL,
    RF_DYNAMIC_STEP_MW,
    Y_PRICE_RATIO,
    REFUND_CAP_RATIO,
    CAPACITY_YEAR_FIRST_MONTH,
    EXEMPT_COUNT_DAYS,
    EXEMPT_COUNT_LIMIT,
    EXEMPT_COUNT_BASIS,
    REBATE_LOOKBACK_INTERVALS,
)
QUALITY_PARAMETERS: tuple[Parameter[Any], ...] = (
    MAX_UNKNOWN_RATIO,
    MIN_OUTPUT_RATIO,
    FROZEN_SCADA_INTERVALS,
    METER_MISMATCH_RATIO,
    METER_MISMATCH_MWH,
    HELD_SAMPLE_MINUTES,
    IMPLAUSIBLE_MW,
    MEAN_UNKNOWN_RATIO,
    OUTAGE_EXCESS_RATIO,
)
PARAMETERS = {
    each.name: each
    for each in (
        *RUNWAY_PARAMETERS,
        PRE_REFORM_CHARGES,
        *COST_PARAMETERS,
        *REFUND_PARAMETERS,
        POST_REFORM_REFUND_METHOD,
        *CONTINGENCY_PARAMETERS,
        WEEK_FIRST_DAY,
        *QUALITY_PARAMETERS,
        *OPTION_PARAMETERS,
    )
}
