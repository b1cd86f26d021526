"""Each facility's risk: as AEMO states it, or else from its SCADA."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from worker.charges.contingency.events import FacilityRisk
from worker.charges.contingency.results import RISK_SOURCES
from worker.engine.dispatch_samples import DispatchSamples
from worker.engine.reading_caveats import HELD_SAMPLE, LEFT_OUT
from worker.engine.runs import Run
from worker.engine.state.dispatch_day import CELL
from worker.engine.state.market_state import DISPATCH_DAYS, MarketState
from worker.model.calendar import DISPATCHES_PER_DAY, MINUTE_US
from worker.model.caveats import CaveatKind
from worker.model.events import DispatchScada
from worker.model.fields import HIGHEST_VERSION
from worker.rules.appendix_2.energy import MILLIWATTS_PER_MW
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Floats, Integers
from worker.rules.contingency.sharing import RISK_MW
from worker.rules.parameters import HELD_SAMPLE_MINUTES

NO_RISK, STATED, BY_SCADA, BY_SAMPLES = range(len(RISK_SOURCES))


class Risks(NamedTuple):
    """A row for each slot and a column for each facility."""

    mw: Floats  # before the threshold, and 0 where there is none
    source: Integers  # an index into RISK_SOURCES
    doubts: dict[CaveatKind, Flags]


def risks_in(books: MarketState, run: Run, names: Sequence[str]) -> Risks:
    """A value that is implausible gives way to a lower version, or else to the next source."""
    page, limits = books[DISPATCH_DAYS].view(run.day), run.roster.limits_milliwatts(names)
    stated_mw, risk_left_out = page.of(FacilityRisk).take_plausible(
        names, run.slots, limits, FacilityRisk.MW_PER_UNIT
    )
    mwh, scada_left_out = page.of(DispatchScada).take_plausible(
        names, run.slots, limits, DispatchScada.MW_PER_UNIT
    )
    scada_mw = RISK_MW(mwh=mwh).round(9)  # as the decimals that were written would give
    is_stated = ~np.isnan(stated_mw)
    by_scada = ~(is_stated | np.isnan(scada_mw))
    mw = np.where(is_stated, stated_mw, np.where(by_scada, scada_mw, 0.0))
    source = is_stated * STATED + by_scada * BY_SCADA
    doubts = {LEFT_OUT: risk_left_out | (scada_left_out & ~is_stated)}
    samples, dispatches, lacking = DispatchSamples(books), run.intervals, source == NO_RISK
    if lacking.any() and samples.names_near(range(dispatches[0], dispatches[-1] + 1)):
        held, spiked = samples.powers(run, names)
        by_samples = lacking & (held.mean_milliwatts != ABSENT)
        mw = np.where(by_samples, held.mean_milliwatts / MILLIWATTS_PER_MW, mw)
        source += by_samples * BY_SAMPLES
        held_us = books.rules.value(HELD_SAMPLE_MINUTES, run.day) * MINUTE_US
        doubts[LEFT_OUT] |= lacking & spiked
        doubts[HELD_SAMPLE] = by_samples & (held.held_us > held_us)
    return Risks(mw, source, doubts)


def other_names_in(books: MarketState, run: Run) -> list[str]:
    """Among them are all that have a risk in the run, and no registration."""
    page, dispatches = books[DISPATCH_DAYS].view(run.day), run.intervals
    names = set(DispatchSamples(books).names_near(range(dispatches[0], dispatches[-1] + 1)))
    names.update(page.of(FacilityRisk).columns, page.of(DispatchScada).columns)
    return sorted(names - run.roster.registered.keys())


def suppose_risk(books: MarketState, facility: str, dispatch: int, mw: float) -> None:
    """For `marginal`, on a copy of the pages."""
    day, slot = divmod(dispatch, DISPATCHES_PER_DAY)
    _state_risks(books, day, [facility], [slot], np.array([[mw]]))


def known_risks_mw(books: MarketState, run: Run) -> Floats:
    risks = risks_in(books, run, run.roster.facilities)
    return np.where(risks.source == NO_RISK, np.nan, risks.mw)


def suppose_risks(books: MarketState, run: Run, mw: Floats) -> None:
    _state_risks(books, run.day, run.roster.facilities, run.slots, mw)


def _state_risks(
    books: MarketState, day: int, names: Sequence[str], slots: Sequence[int], mw: Floats
) -> None:
    cells = np.empty(mw.shape, CELL)
    cells["value"], cells["factor"] = mw, 1
    cells["version"], cells["as_at_us"] = HIGHEST_VERSION, ABSENT
    page = books[DISPATCH_DAYS].edit(day)
    page.to_edit(FacilityRisk).set_each(names, slots, cells)
    page.derived.clear()
