"""Declares the options. Every format keeps their events, and only a switch gives results."""

from typing import get_args

from worker.charges.options.caveats import output_caveats
from worker.charges.options.events import OptionEvent
from worker.charges.options.issuer import Options
from worker.charges.options.pages import (
    DERIVED,
    FUND_MONTHS,
    INPUT_INTERVALS,
    INPUT_MONTHS,
    OPTION_INPUTS,
    REVIEWED_OFFERS,
)
from worker.charges.options.result_types import RESULTS
from worker.engine.charge import Charge
from worker.engine.formats import Capability

OPTIONS = Charge(
    "options",
    Capability.SHARES,
    events=get_args(OptionEvent),
    results=tuple(RESULTS.values()),
    inputs=OPTION_INPUTS,
    pages=(INPUT_MONTHS, INPUT_INTERVALS, DERIVED, REVIEWED_OFFERS, FUND_MONTHS),
    caveats=output_caveats,
    work=Options,
    is_option=True,
)
