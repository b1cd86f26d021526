"""Declares the options. Their events are always kept, and only a switch gives results."""

from itertools import compress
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
from worker.engine.state.market_state import MarketState
from worker.model.calendar import intervals_in
from worker.rules.arrays import Flags


def _repeat_derived(
    real: MarketState, source: int, books: MarketState, day: int, slots: Flags
) -> None:
    if books.rules.has_options:
        theirs, ours = real[DERIVED].view(source), books[DERIVED].edit(day)
        for then, now in compress(zip(intervals_in(source), intervals_in(day), strict=True), slots):
            if then in theirs.prices:
                ours.prices.setdefault(now, theirs.prices[then])
            if then in theirs.lfas:
                ours.lfas.setdefault(now, theirs.lfas[then])


OPTIONS = Charge(
    "options",
    events=get_args(OptionEvent),
    results=tuple(RESULTS.values()),
    inputs=OPTION_INPUTS,
    pages=(INPUT_MONTHS, INPUT_INTERVALS, DERIVED, REVIEWED_OFFERS, FUND_MONTHS),
    caveats=output_caveats,
    work=Options,
    is_option=True,
    repeat=_repeat_derived,
)
