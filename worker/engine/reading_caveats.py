"""The caveats of readings, which every figure that rests on them carries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.engine.caveat_map import CaveatMap
from worker.engine.known_shares import NO_READING_CAVEAT
from worker.engine.runs import ClosedDay, Run, readings_in
from worker.engine.state.market_state import SAMPLE_DAYS, MarketState
from worker.engine.state.sample_day import LeftOut
from worker.model.calendar import MINUTE_US
from worker.model.caveats import CaveatKind
from worker.rules.appendix_2.readings import ABSENT, MISSING, choose_readings
from worker.rules.arrays import Flags
from worker.rules.parameters import HELD_SAMPLE_MINUTES

LEFT_OUT = CaveatKind(
    "implausible_reading",
    "A reading is left out, since it is beyond 1.5 times its max_mw, or else implausible_mw.",
    "Correct the reading, or its max_mw.",
)
HELD_SAMPLE = CaveatKind(
    "held_sample",
    "One SCADA sample stands for longer than held_sample_minutes.",
    "Send the interval's reading.",
)


class Suspicions(NamedTuple):
    """Of the readings that count. A row for each slot and a column for each facility."""

    left_out: Flags
    held: Flags


def of_readings(day: ClosedDay) -> CaveatMap:
    """The caveats of the applicable facilities' readings. They name no figures yet."""
    found = CaveatMap(day.day)
    for run in day.runs:
        names, source = run.roster.facilities, readings_in(day.books, run).source
        found.add(NO_READING_CAVEAT, run.slots, source == MISSING, names)
        add_suspicions(found, day.books, run, names)
    return found


def add_suspicions(found: CaveatMap, books: MarketState, run: Run, names: Sequence[str]) -> None:
    for kind, holds in zip((LEFT_OUT, HELD_SAMPLE), suspicions(books, run, names), strict=True):
        found.add(kind, run.slots, holds, names)


def suspicions(books: MarketState, run: Run, names: Sequence[str]) -> Suspicions:
    """A source that another outranks is not looked at, since no figure rests on it."""
    limits, samples = run.roster.limits_milliwatts(names), books[SAMPLE_DAYS].view(run.day)
    within, meter_beyond, scada_beyond = books.days.view(run.day).plausible(
        names, run.slots, limits
    )
    spiked = held = np.zeros(meter_beyond.shape, dtype=bool)
    if samples.cells:
        figures = samples.figures(names, run.slots)
        spiked = figures.left_out > LeftOut.NONE
        held = figures.held_us > books.rules.value(HELD_SAMPLE_MINUTES, run.day) * MINUTE_US
    if not (meter_beyond | scada_beyond | spiked | held).any():
        return Suspicions(held, held)

    metered = run.roster.are_metered(names)
    past_meter = ~metered | (within.meter_wh == ABSENT)
    past_scada = past_meter & (within.scada_wh == ABSENT)
    beyond = (meter_beyond & metered) | (scada_beyond & past_meter)
    # A held flag can zero a reading that is sound.
    zeroes = (within.scada_flag == ABSENT) & (within.samples_flag == 0)
    zeroes &= choose_readings(within, metered).energy_wh > 0
    return Suspicions(beyond | (spiked & past_scada), held & (past_scada | zeroes))
