"""A risk is the MW that one contingency would cut off, in one Dispatch Interval.

A Facility Risk is as AEMO states it, or else is the facility's output by SCADA. A Network Risk
covers several facilities, and has a module of its own.
"""

from collections.abc import Iterator, Sequence
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np

from worker.charges.contingency.results import RISK_SOURCES
from worker.figures.days import Run
from worker.figures.held_samples import HeldSamples
from worker.figures.readings import HELD_SAMPLE, LEFT_OUT
from worker.model.calendar import DISPATCH_US, DISPATCHES_PER_DAY, FIVE_MINUTES, MINUTE_US
from worker.model.caveats import CaveatKind
from worker.model.events.contingency import FacilityRisk
from worker.model.events.core import NO_GENERATORS, DispatchScada
from worker.model.fields import HIGHEST_VERSION
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, Integers
from worker.rules.contingency.sharing import RISK_MW
from worker.rules.contingency_parameters import RISK_THRESHOLD_MW
from worker.rules.parameters import HELD_SAMPLE_MINUTES
from worker.state.day import CELL, NO_SECOND
from worker.state.market_state import MarketState

NO_RISK, STATED, BY_SCADA, BY_SAMPLES = range(len(RISK_SOURCES))


class Risks(NamedTuple):
    """A row for each slot and a column for each facility."""

    mw: Floats  # before the threshold, and 0 where there is none
    source: Integers  # an index into RISK_SOURCES
    doubts: dict[CaveatKind, Flags]


def risks_in(state: MarketState, run: Run, names: Sequence[str]) -> Risks:
    """A value that is implausible gives way to a lower version, or else to the next source."""
    limits = run.roster.limits_milliwatts(names)
    (stated, risk_left_out), (scada, scada_left_out) = (
        state.series(kind, run.day).take_plausible(names, run.slots, limits, kind.MW_PER_UNIT)
        for kind in (FacilityRisk, DispatchScada)
    )
    stated_mw = stated["value"]
    scada_mw = RISK_MW(mwh=scada["value"]).round(9)  # as the decimals that were written would give
    is_stated = ~np.isnan(stated_mw)
    by_scada = ~(is_stated | np.isnan(scada_mw))
    mw = np.where(is_stated, stated_mw, np.where(by_scada, scada_mw, 0.0))
    source = is_stated * STATED + by_scada * BY_SCADA
    doubts = {LEFT_OUT: risk_left_out | (scada_left_out & ~is_stated)}
    samples, span, lacking = HeldSamples(state, FIVE_MINUTES), _span(run), source == NO_RISK
    if lacking.any() and samples.names_near(span):
        powers, spiked = samples.powers(names, span, limits)
        rows = np.array(run.slots) - run.slots[0]
        by_samples = lacking & powers.has_reading[rows]
        mw = np.where(by_samples, powers.mean_milliwatts(DISPATCH_US)[rows] / MILLIWATTS_PER_MW, mw)
        source += by_samples * BY_SAMPLES
        longest_us = state.rules.value(HELD_SAMPLE_MINUTES, run.day) * MINUTE_US
        doubts[LEFT_OUT] |= lacking & spiked[rows]
        doubts[HELD_SAMPLE] = by_samples & (powers.held_us[rows] > longest_us)
    return Risks(mw, source, doubts)


def with_loads_at_risk(state: MarketState, run: Run) -> Iterator[Run]:
    """The run in stretches, in each of which the loads that have a stated risk are applicable.

    Unconfirmed: AEMO states a risk for a load with generation behind its meter, so it has a share.
    """
    registered, stated = run.roster.registered, state.series(FacilityRisk, run.day).columns
    loads = sorted(
        name for name in stated if name in registered and registered[name].class_ in NO_GENERATORS
    )
    if not loads:
        yield run
        return
    risks = risks_in(state, run, loads)
    has_risk = (risks.source == STATED) & (risks.mw > state.rules.value(RISK_THRESHOLD_MW, run.day))
    rows = zip(run.slots, has_risk.tolist(), strict=True)
    for holds, alike in groupby(rows, lambda row: row[1]):
        roster = run.roster.with_applicable(compress(loads, holds)) if any(holds) else run.roster
        yield run._replace(roster=roster, slots=[slot for slot, _ in alike])


def other_names_in(state: MarketState, run: Run) -> list[str]:
    """Some unregistered facilities, among which are all that have a risk in the run."""
    names = set(HeldSamples(state, FIVE_MINUTES).names_near(_span(run)))
    names.update(*(state.series(kind, run.day).columns for kind in (FacilityRisk, DispatchScada)))
    return sorted(names - run.roster.registered.keys())


def suppose_risk(state: MarketState, facility: str, dispatch: int, mw: float) -> None:
    """For `marginal`, on a copy of the pages."""
    day, slot = divmod(dispatch, DISPATCHES_PER_DAY)
    _state_risks(state, day, [facility], [slot], np.array([[mw]]))


def known_risks_mw(state: MarketState, run: Run) -> Floats:
    risks = risks_in(state, run, run.roster.facilities)
    return np.where(risks.source == NO_RISK, np.nan, risks.mw)


def suppose_risks(state: MarketState, run: Run, mw: Floats) -> None:
    _state_risks(state, run.day, run.roster.facilities, run.slots, mw)


def _state_risks(
    state: MarketState, day: int, names: Sequence[str], slots: Sequence[int], mw: Floats
) -> None:
    cells = np.empty(mw.shape, CELL)
    cells["value"], cells["second"] = mw, NO_SECOND
    cells["version"], cells["as_at_us"] = HIGHEST_VERSION, ABSENT
    state.series_to_edit(FacilityRisk, day).overwrite(names, slots, cells)


def _span(run: Run) -> range:
    """The Dispatch Intervals from the run's first to its last."""
    intervals = run.intervals
    return range(intervals[0], intervals[-1] + 1)
