"""A share is known unless missing input could move it. These are our rules, not the market's.

Every share rests on every facility, so they are all null when:

1. Facilities with no reading, or no registration, would together take over 1% of the cost.
2. Every facility that reported belongs to one participant.
3. The output reported is under 95% of the market's energy requirement.

In the arrays, a row is one of a run's slots and a column is a facility.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from worker.figures.caveat_map import CaveatMap
from worker.figures.days import LargestReading, Run
from worker.figures.largest_readings import largest_reading
from worker.figures.readings import NO_READING_CAVEAT, day_readings, readings_in, unregistered_in
from worker.model.calendar import DISPATCHES_PER_DAY, days_of, month_of_day
from worker.model.caveats import CaveatKind
from worker.model.events.core import EnergyRequirement
from worker.rules.appendix_2.applicable_capacity import counted_capacity_mw, mean_mw
from worker.rules.appendix_2.sr_share import sr_shares
from worker.rules.arrays import Flags, Floats
from worker.rules.parameters import CAPACITY_THRESHOLD_MW, MAX_UNKNOWN_RATIO, MIN_OUTPUT_RATIO
from worker.rules.reform import REFORM_DAY
from worker.state.market_state import MarketState

_WHOLE_MARKET = "Add the whole market's facility list and SCADA: see `wemsettle fetch`."
ONE_PARTICIPANT = CaveatKind(
    "partial_market", "Fewer than two participants have a reading.", _WHOLE_MARKET
)
SHORT_OUTPUT = CaveatKind(
    "partial_market", "The output reported is well under the energy requirement.", _WHOLE_MARKET
)
UNREGISTERED_OUTPUT = CaveatKind(
    "unregistered_facility", "It generated, but has no registration.", "Send its `facility` event."
)


class Reports(NamedTuple):
    """What a run's facilities have reported, as MW that count towards a share."""

    mw: Floats  # of the applicable facilities
    is_silent: Flags
    unregistered: Sequence[str]
    unregistered_mw: Floats
    is_short: Flags  # for each slot, by `is_short_of_requirement`


class ShareDoubts(NamedTuple):
    is_known: Flags  # for each slot
    is_anyones: Flags  # for each slot, whether there are facilities that we know nothing of
    is_in_doubt: Flags  # for each facility, where its share is not known and could be other than 0
    caveats: CaveatMap  # the causes. The charge says which of its figures they bear on.
    assumed: set[LargestReading]

    def for_result(self, shares: Floats) -> Floats:
        """The shares, with NaN throughout each interval that is not known."""
        return np.where(self.is_known[:, None], shares, np.nan)

    def for_sums(self, shares: Floats) -> Floats:
        """A facility that plainly has no share keeps its 0, so that its month stays known."""
        return np.where(self.is_in_doubt, np.nan, shares)


def doubts_of(
    state: MarketState,
    run: Run,
    reports: Reports,
    threshold_mw: float,
    share_out: Callable[[Floats], Floats],
) -> ShareDoubts:
    """`share_out` is the charge's method. It is given the applicable and then the unregistered."""
    caveats, assumed = CaveatMap(run.day, run.cadence), set[LargestReading]()
    has_one_participant = _count_participants(run, ~reports.is_silent) < 2
    caveats.add(ONE_PARTICIPANT, run.slots, has_one_participant)
    caveats.add(SHORT_OUTPUT, run.slots, reports.is_short)
    is_partial = has_one_participant | reports.is_short
    if not (reports.is_silent.any() or reports.unregistered_mw.any()):
        is_in_doubt = is_partial[:, None] & (reports.mw > 0)
        return ShareDoubts(~is_partial, is_partial, is_in_doubt, caveats, assumed)

    names = run.roster.facilities
    is_silent = reports.is_silent & ~out_of_service(state, run, reports.is_silent, assumed)
    silent_mw = _silent_mw(state, run, reports.mw, is_silent, threshold_mw, assumed)
    supposed_mw = np.hstack([reports.mw + silent_mw, reports.unregistered_mw])
    is_lacking = np.hstack([silent_mw, reports.unregistered_mw]) > 0
    # cumsum adds in a fixed order, which sum does not promise across processors.
    lacking_share = (share_out(supposed_mw) * is_lacking).cumsum(axis=1)[:, -1]
    is_unknown = is_partial | (lacking_share > state.rules.value(MAX_UNKNOWN_RATIO, run.day))

    is_stranger = is_unknown[:, None] & (reports.unregistered_mw > 0)
    caveats.add(NO_READING_CAVEAT, run.slots, is_unknown[:, None] & (silent_mw > 0), names)
    caveats.add(UNREGISTERED_OUTPUT, run.slots, is_stranger, reports.unregistered)
    is_anyones = is_partial | is_stranger.any(axis=1)
    is_in_doubt = is_unknown[:, None] & (reports.mw + silent_mw > 0)
    return ShareDoubts(~is_unknown, is_anyones, is_in_doubt, caveats, assumed)


def out_of_service(
    state: MarketState,
    run: Run,
    is_silent: Flags,
    assumed: set[LargestReading],
) -> Flags:
    """Where a silent facility of AEMO's undated list has no reading in the whole Trading Day.

    That says nothing unless the readings are AEMO's, so most of the list must have reported.
    What this rests on is added to `assumed`.
    """
    names = run.roster.facilities
    is_undated = np.array([run.roster.registered[name].undated for name in names], dtype=bool)
    is_silent = is_silent & is_undated
    is_absent = np.zeros(len(names), dtype=bool)
    for column in np.flatnonzero(is_silent.any(axis=0)).tolist():
        assumed.add(found := largest_reading(state, names[column], range(run.day, run.day + 1)))
        is_absent[column] = found.mw is None
    have_most_reported: Flags = 2 * is_silent.sum(axis=1, keepdims=True) < is_undated.sum()
    return is_absent & have_most_reported


def is_short_of_requirement(state: MarketState, run: Run, output_mw: Callable[[], Floats]) -> Flags:
    """Whether each slot's output is well under the energy requirement.

    `output_mw` has a column for each facility, and is asked only if needed.
    """
    is_short = np.zeros(len(run.slots), dtype=bool)
    if run.day < REFORM_DAY:
        return is_short
    series = state.series(EnergyRequirement, run.day)
    if not series.columns:
        return is_short
    each_five_minutes = series.take([""], range(DISPATCHES_PER_DAY))["value"]
    parts_mw = each_five_minutes.reshape(run.cadence.per_day, -1)[run.slots]
    counts = np.count_nonzero(~np.isnan(parts_mw), axis=1)
    required_mw = np.nansum(parts_mw, axis=1) / counts.clip(1)
    least_mw = state.rules.value(MIN_OUTPUT_RATIO, run.day) * required_mw
    is_short |= output_mw().clip(0).sum(axis=1).round(6) < least_mw.round(6)
    return is_short


def with_output_unchecked(state: MarketState) -> MarketState:
    """For a supposed output. The energy requirement shows only that real readings are missing."""
    return state.under(state.rules.but(MIN_OUTPUT_RATIO, 0))


def unregistered_mw(state: MarketState, run: Run) -> tuple[list[str], Floats]:
    """The facilities with half-hourly readings and no registration, and the MW they would count."""
    if not (names := unregistered_in(state, run)[0]):
        return [], np.zeros((len(run.slots), 0))
    readings = readings_in(state, run, names)
    threshold_mw = state.rules.value(CAPACITY_THRESHOLD_MW, run.day)
    mw = mean_mw(readings.energy_wh)
    return names, counted_capacity_mw(mw, readings.synchronised, threshold_mw)


def is_short_by_half_hour(state: MarketState, run: Run) -> Flags:
    """Whether every facility's half-hourly output together is short of the energy requirement."""

    def output_mw() -> Floats:
        return mean_mw(readings_in(state, run, day_readings(state, run.day).names).energy_wh)

    return is_short_of_requirement(state, run, output_mw)


def _count_participants(run: Run, has_reported: Flags) -> Floats:
    """How many participants have a facility that has reported, in each slot."""
    if has_reported.all():
        return np.full(len(run.slots), len(run.roster.participants))
    by_participant = sr_shares(has_reported.astype(np.float64), run.roster.owner_index)
    counts: Floats = np.count_nonzero(by_participant, axis=1)
    return counts


def _silent_mw(
    state: MarketState,
    run: Run,
    reported_mw: Floats,
    is_silent: Flags,
    threshold_mw: float,
    assumed: set[LargestReading],
) -> Floats:
    """The MW that each silent facility counts at.

    That is its max_mw, or else its largest reading of the month, or else the largest facility's.
    """
    size_mw = np.zeros(is_silent.shape[1])
    for column in np.flatnonzero(is_silent.any(axis=0)).tolist():
        name = run.roster.facilities[column]
        if (mw := run.roster.registered[name].max_mw) is None:
            assumed.add(found := largest_reading(state, name, days_of(month_of_day(run.day))))
            mw = found.mw
        size_mw[column] = np.nan if mw is None else mw
    sized_mw = np.where(is_silent & (size_mw > threshold_mw), size_mw, 0.0)
    # Even where no one else runs, a facility of unknown size must count for something.
    largest_mw = (reported_mw + sized_mw).max(axis=1, keepdims=True, initial=threshold_mw + 1)
    return np.where(is_silent & np.isnan(size_mw), largest_mw, sized_mw)
