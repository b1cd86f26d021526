"""The declaration of the options. Their events are always kept, and a switch gives results."""

from itertools import compress
from typing import get_args

from worker.charges.options.caveats import output_caveats
from worker.charges.options.columns import carry_stand_ins, option_columns
from worker.charges.options.recorder import take_option_event
from worker.charges.options.result_types import RESULTS
from worker.charges.options.reviews import OPTION_INPUTS
from worker.charges.reserve_cost.inputs import STAND_INS
from worker.figures.charge import Charge
from worker.model.calendar import intervals_in
from worker.model.events.options import OptionEvent
from worker.rules.arrays import Flags
from worker.state.market_state import MarketState


def _repeat_stand_ins(
    real: MarketState, source: int, state: MarketState, day: int, slots: Flags
) -> None:
    if state.rules.has_options:
        theirs, ours = real[STAND_INS].view(source), state[STAND_INS].edit(day)
        for then, now in compress(zip(intervals_in(source), intervals_in(day), strict=True), slots):
            if then in theirs.prices:
                ours.prices.setdefault(now, theirs.prices[then])
            if then in theirs.lfas:
                ours.lfas.setdefault(now, theirs.lfas[then])


OPTIONS = Charge(
    "options",
    events=get_args(OptionEvent),
    results=RESULTS,
    inputs=OPTION_INPUTS,
    caveats=output_caveats,
    take=take_option_event,
    work_out=option_columns,
    carry=carry_stand_ins,
    is_option=True,
    repeat=_repeat_stand_ins,
)
