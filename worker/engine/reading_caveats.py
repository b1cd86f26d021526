"""The caveats of readings, which every figure that rests on them carries."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.engine.caveat_map import CaveatMap
from worker.engine.runs import ClosedDay, Run, readings_in
from worker.engine.state.market_state import SAMPLE_DAYS, MarketState
from worker.engine.state.sample_day import LeftOut
from worker.model.calendar import MINUTE_US
from worker.model.caveats import CaveatKind
from worker.rules.appendix_2.energy import to_milliwatts
from worker.rules.appendix_2.readings import ABSENT, MISSING, Readings, choose_readings
from worker.rules.arrays import Flags
from worker.rules.data_quality import NO_LIMIT, is_beyond, within_limits
from worker.rules.parameters import HELD_SAMPLE_MINUTES, IMPLAUSIBLE_MW
from worker.rules.reform import REFORM_DAY, SUPERSEDED

NO_READING_CAVEAT = CaveatKind("missing_reading", "It has no reading, so it counts as 0 MW.")
LEFT_OUT = CaveatKind("implausible_reading", "A reading beyond 1.5 times its max_mw is left out.")
TOO_LARGE = CaveatKind(
    "implausible_reading", "A reading is beyond implausible_mw, and is used: give its max_mw."
)
HELD_SAMPLE = CaveatKind(
    "held_sample", "One SCADA sample stands for longer than held_sample_minutes."
)
UNREGISTERED_OUTPUT = CaveatKind(
    "unregistered_facility", "It generated but has no registration, so others pay its share."
)
PARTIAL_MARKET = CaveatKind(
    "partial_market",
    "One participant holds every applicable facility. Shares need every generator's output.",
)


class Suspicions(NamedTuple):
    """Of the readings that count. A row for each slot and a column for each facility."""

    left_out: Flags
    too_large: Flags
    held: Flags


def of_readings(day: ClosedDay) -> CaveatMap:
    """Those of the applicable facilities."""
    found = CaveatMap(day.day)
    for run in day.runs:
        add_reading_caveats(found, day.books, run, readings_in(day.books, run))
    return found


def add_reading_caveats(found: CaveatMap, books: MarketState, run: Run, readings: Readings) -> None:
    found.add(NO_READING_CAVEAT, run.slots, readings.source == MISSING, run.roster.facilities)
    add_suspicions(found, books, run, run.roster.facilities)


def add_market_caveats(found: CaveatMap, run: Run) -> None:
    """For a charge of the rules before the reform that is shared across the market."""
    if len(run.roster.participants) == 1:
        found.add(PARTIAL_MARKET, run.slots)
    if run.day >= REFORM_DAY:
        found.add(SUPERSEDED, run.slots)


def add_suspicions(found: CaveatMap, books: MarketState, run: Run, names: Sequence[str]) -> None:
    for kind, holds in zip(
        (LEFT_OUT, TOO_LARGE, HELD_SAMPLE), suspicions(books, run, names), strict=True
    ):
        found.add(kind, run.slots, holds, names)


def suspicions(books: MarketState, run: Run, names: Sequence[str]) -> Suspicions:
    """A source that another outranks is not looked at, since no figure rests on it."""
    measured = books.days.view(run.day).measurements(names, run.slots)
    limits, samples = run.roster.limits_milliwatts(names), books[SAMPLE_DAYS].view(run.day)
    plausible = to_milliwatts(books.rules.value(IMPLAUSIBLE_MW, run.day))
    bounds = np.where(limits == NO_LIMIT, plausible, limits)
    meter_beyond, scada_beyond = (
        is_beyond(e, bounds) for e in (measured.meter_wh, measured.scada_wh)
    )
    samples_beyond = is_beyond(measured.samples_wh, bounds)
    spiked = held = np.zeros(meter_beyond.shape, dtype=bool)
    if samples.cells:
        figures = samples.figures(names, run.slots)
        spiked = figures.left_out > LeftOut.NONE
        samples_beyond |= figures.peak_milliwatts > bounds
        held = figures.held_us > books.rules.value(HELD_SAMPLE_MINUTES, run.day) * MINUTE_US
    if not (meter_beyond | scada_beyond | samples_beyond | spiked | held).any():
        return Suspicions(held, held, held)

    metered, within = run.roster.are_metered(names), within_limits(measured, limits)
    past_meter = ~metered | (within.meter_wh == ABSENT)
    past_scada = past_meter & (within.scada_wh == ABSENT)
    beyond = (meter_beyond & metered) | (scada_beyond & past_meter)
    # A held flag can zero a reading that is sound.
    zeroes = (within.scada_flag == ABSENT) & (within.samples_flag == 0)
    zeroes &= choose_readings(within, metered).energy_wh > 0
    return Suspicions(
        (beyond & (limits != NO_LIMIT)) | (spiked & past_scada),
        (beyond | (samples_beyond & past_scada)) & (limits == NO_LIMIT),
        held & (past_scada | zeroes),
    )
