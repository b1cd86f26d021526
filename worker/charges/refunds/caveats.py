"""A caveat of refunds and rebates says why one is not known, or what it assumes."""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import compress

import numpy as np

from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.holders import are_refunds_in_force
from worker.charges.refunds.pages import CREDITS, OUTAGES, TIMELINE
from worker.charges.refunds.recorded import recorded_milliwatts
from worker.charges.refunds.short_history import short_histories
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import Run, intervals_at, runs_of
from worker.figures.readings import add_suspicions
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in
from worker.model.caveats import CaveatKind
from worker.rules.appendix_2.energy import to_milliwatts
from worker.rules.arrays import Flags
from worker.rules.data_quality import is_generating_through_outage
from worker.rules.parameters import OUTAGE_EXCESS_RATIO
from worker.state.market_state import MarketState

_ORPHAN = CaveatKind(
    "orphan_outage",
    "It has an outage but no registration, so no one pays a refund for it.",
    "Check its name.",
    ("refund",),
)
_EARLIER_ORPHAN = CaveatKind(
    "orphan_outage",
    "It had a Forced Outage before this month, with no registration or credits, which RF floor "
    "leaves out.",
    "Check its name, and send its credits for that time.",
    ("refund",),
)
_GENERATING = CaveatKind(
    "outage_while_generating",
    "Its output is well above what its outage leaves.",
    "Correct the outage, or its max_mw.",
)
_STALE_PRICE = CaveatKind(
    "stale_terms", "Its capacity price is over a year old.", "Send this year's."
)


def caveats_of(state: MarketState, assessment: Assessment) -> CaveatMap:
    """Spare and the rebates rest on every holder, so each figure carries the caveats of all."""
    day, found = assessment.day, CaveatMap(assessment.day)
    slots = np.flatnonzero(assessment.settled).tolist()
    if not slots:
        return found
    found.merge(assessment.doubts.caveats)
    dollars = ("refund", "rebate") if assessment.has_rebates else ("refund",)
    pays = assessment.facility_figures["refund"] > 0
    is_stale = state[CREDITS].view().schedule.are_stale(np.array(intervals_in(day)))
    found.add(
        _STALE_PRICE.on("refund_rate"),
        slots,
        (is_stale & assessment.listed)[slots],
        assessment.holders,
    )
    for kind, holds in ((_STALE_PRICE, is_stale & pays), *short_histories(state, assessment)):
        found.add(kind.on(*dollars), slots, holds[slots], assessment.holders)
    names, is_orphan, _ = _orphans(state, day)
    found.add(_ORPHAN, slots, is_orphan[slots], names)
    # What bears on Spare bears on dollars only where someone pays.
    paying = np.flatnonzero(pays.any(axis=1)).tolist()
    for own, figures in ((slots, ("spare_mw",)), (paying, dollars)):
        of_spare = CaveatMap(day)
        for run in runs_of(state, intervals_at(day, own)):
            _add_readings(of_spare, state, assessment, run)
            _add_generating(of_spare, state, assessment, run)
        found.merge(of_spare.on(*figures))
    return found


def orphans_in(
    state: MarketState, days: range, are_earlier: bool = False
) -> Iterator[tuple[CaveatKind, str]]:
    """Outages that count for no one, whether or not their intervals have closed."""
    for day in state[TIMELINE].view().between(days.start, days.stop - 1):
        if are_refunds_in_force(state.rules, day) and state[OUTAGES].view(day).facilities:
            names, is_orphan, is_uncounted = _orphans(state, day)
            kind, holds = (_EARLIER_ORPHAN, is_uncounted) if are_earlier else (_ORPHAN, is_orphan)
            yield from ((kind, names[at]) for at in np.flatnonzero(holds.any(axis=0)).tolist())


def _orphans(state: MarketState, day: int) -> tuple[list[str], Flags, Flags]:
    """Who has outages, where with no registration, and where a forced one has no credits known."""
    page, credits = state[OUTAGES].view(day), state[CREDITS].view()
    schedule = credits.schedule if credits.history else None

    def find() -> tuple[list[str], Flags, Flags]:
        names = sorted(page.facilities)
        registered, credited = np.zeros((2, INTERVALS_PER_DAY, len(names)), dtype=bool)
        for run in runs_of(state, intervals_in(day)) if names else ():
            registered[run.slots] = [name in run.roster.registered for name in names]
        if schedule and names:
            holdings = schedule.at(np.array(intervals_in(day)))
            credited = registered & holdings.is_of_whole_table.any(axis=1, keepdims=True)
            for column, name in enumerate(names):
                if name in credits.history:
                    credited[:, column] |= holdings.in_force[:, bisect_left(schedule.holders, name)]
        out = recorded_milliwatts(state, day, names) > 0
        return names, out.any(axis=0) & ~registered, out[0] & ~credited

    return page.derive("orphans", (state.registry.view().generation, schedule), find)


def _add_readings(found: CaveatMap, state: MarketState, assessment: Assessment, run: Run) -> None:
    """Spare needs those of Scheduled Generators with credits, or of their units."""
    counts = assessment.operation.scheduled & (assessment.holdings.credits_milliwatts > 0)
    holders = set(compress(assessment.holders, counts[run.slots].sum(axis=0)))
    registered = run.roster.registered.values()
    names = [
        each.facility
        for each in registered
        if not holders.isdisjoint((each.facility, each.part_of))
    ]
    add_suspicions(found, state, run, names)


def _add_generating(found: CaveatMap, state: MarketState, assessment: Assessment, run: Run) -> None:
    """Only a Scheduled Generator's credits are near its size. Any other needs a `max_mw`."""
    if not assessment.outages.total_milliwatts[run.slots].any():
        return
    events, operation = map(run.roster.registered.get, assessment.holders), assessment.operation
    sizes = np.array([to_milliwatts(each.max_mw or 0) if each else 0 for each in events])
    credits = assessment.holdings.credits_milliwatts
    holds = is_generating_through_outage(
        operation.energy_wh,
        recorded_milliwatts(state, run.day, assessment.holders).sum(axis=0),
        np.maximum(sizes, credits),
        state.rules.value(OUTAGE_EXCESS_RATIO, run.day),
    )
    holds &= (credits > 0) & (operation.scheduled | (sizes > 0)) & ~operation.programme
    found.add(_GENERATING, run.slots, holds[run.slots], assessment.holders)
