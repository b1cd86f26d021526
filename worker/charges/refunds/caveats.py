"""The caveats of refunds and rebates.

History is short where Dispatchable's window starts before the known outages or credits, where
unknown days could take the exempt count to its limit, where the year's earlier refunds are not
known, or where a rebate is refused for want of readings from before the first. From the market's
first outage record and first reading on, history is taken as whole.
"""

from bisect import bisect_left
from collections.abc import Iterator
from itertools import compress, groupby

import numpy as np

from worker.charges.refunds.assessment import Assessment
from worker.charges.refunds.pages import CREDITS, OUTAGES, PROGRAMMES, TIMELINE
from worker.charges.refunds.short_history import short_histories
from worker.engine.caveat_map import CaveatMap
from worker.engine.reading_caveats import NO_READING_CAVEAT, add_market_caveats, add_suspicions
from worker.engine.runs import Run, intervals_at, runs_of
from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in
from worker.model.caveats import CaveatKind
from worker.rules.appendix_2.energy import to_milliwatts
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags
from worker.rules.data_quality import is_generating_through_outage
from worker.rules.parameters import OUTAGE_EXCESS_RATIO, REFUNDS_IN_FORCE

_ORPHAN = CaveatKind(
    "orphan_outage",
    "It has an outage, but no registration or no credits, so no refund: check its name.",
)
_EARLIER_ORPHAN = CaveatKind(
    "orphan_outage",
    "It had a Forced Outage with no credits before this month, which RF floor leaves out.",
)
_NO_CREDITS = CaveatKind(
    "no_credits",
    "It has no `capacity` event, while others have. Send credits of 0 if it holds none.",
)
_GENERATING = CaveatKind(
    "outage_while_generating", "Its output is well above what its outage leaves."
)
_STALE_PRICE = CaveatKind("stale_terms", "Its capacity price is over a year old.")
_NO_LOAD = CaveatKind("missing_reading", "It has no `dsp_load`, so it gets no rebate.")
_UNREGISTERED = CaveatKind(
    "unregistered_facility", "It has credits but no registration, so it pays and gets nothing."
)


def caveats_of(books: MarketState, assessment: Assessment) -> CaveatMap:
    """Spare and the rebates rest on every holder, so each figure carries the caveats of all."""
    day, found = assessment.day, CaveatMap(assessment.day)
    slots = np.flatnonzero(assessment.settled).tolist()
    if not slots:
        return found
    operation, missing = assessment.operation, assessment.missing
    schedule = books[CREDITS].view().schedule
    for kind, holds in (
        (NO_READING_CAVEAT, missing & operation.scheduled),
        (_NO_LOAD, missing & operation.programme),
        (_UNREGISTERED, assessment.unregistered),
        (_STALE_PRICE, schedule.are_stale(np.array(intervals_in(day))) & operation.registered),
        *short_histories(books, assessment),
    ):
        found.add(kind, slots, holds[slots], assessment.holders)
    names, orphaned, _ = _orphans(books, day)
    found.add(_ORPHAN, slots, orphaned[slots], names)
    for run in runs_of(books, intervals_at(day, slots)):
        add_market_caveats(found, run)
        _add_readings(found, books, assessment, run)
        _add_creditless(found, books, assessment, run)
        _add_generating(found, books, assessment, run)
    return found


def orphans_in(
    books: MarketState, days: range, forced_only: bool = False
) -> Iterator[tuple[CaveatKind, str]]:
    """Whether or not their intervals have closed."""
    for day in books[TIMELINE].view().between(days.start, days.stop - 1):
        in_force = books.rules.value(REFUNDS_IN_FORCE, day)
        if in_force and books[OUTAGES].view(day).facilities:
            names, orphaned, uncounted = _orphans(books, day)
            kind, holds = (_EARLIER_ORPHAN, uncounted) if forced_only else (_ORPHAN, orphaned)
            yield from ((kind, names[at]) for at in np.flatnonzero(holds.any(axis=0)).tolist())


def _orphans(books: MarketState, day: int) -> tuple[list[str], Flags, Flags]:
    """Who has outages, where they are orphans, and where a forced one has no credits behind it."""
    page, credits = books[OUTAGES].view(day), books[CREDITS].view()
    schedule = credits.schedule if credits.history else None

    def find() -> tuple[list[str], Flags, Flags]:
        names = sorted(page.facilities)
        registered, credited = np.zeros((2, INTERVALS_PER_DAY, len(names)), dtype=bool)
        for run in runs_of(books, intervals_in(day)) if names else ():
            registered[run.slots] = [name in run.roster.registered for name in names]
        if schedule and names:
            held = schedule.at(np.array(intervals_in(day))).credits_milliwatts
            for column, name in enumerate(names):
                if name in credits.history:
                    credited[:, column] = held[:, bisect_left(schedule.holders, name)] > 0
        out = page.values(names) > 0
        return names, out.any(axis=0) & ~(registered & credited), out[0] & ~credited

    return page.derive("orphans", (books.registry.view().generation, schedule), find)


def _add_readings(found: CaveatMap, books: MarketState, assessment: Assessment, run: Run) -> None:
    """Spare needs those of Scheduled Generators with credits, or of their units."""
    counts = assessment.operation.scheduled & (assessment.held.credits_milliwatts > 0)
    holders = set(compress(assessment.holders, counts[run.slots].sum(axis=0)))
    registered = run.roster.registered.values()
    names = [
        each.facility
        for each in registered
        if not holders.isdisjoint((each.facility, each.part_of))
    ]
    add_suspicions(found, books, run, names)


def _add_creditless(found: CaveatMap, books: MarketState, assessment: Assessment, run: Run) -> None:
    """Credits may be with an aggregate or its units. A programme needs them once it reports."""
    registered, loads = run.roster.registered, books[PROGRAMMES].view(run.day)
    in_force = assessment.held.in_force[run.slots]
    for _, alike in groupby(range(len(run.slots)), lambda row: in_force[row].tobytes()):
        slots = [run.slots[row] for row in alike]
        holders = set(compress(assessment.holders, assessment.held.in_force[slots[0]]))
        covered = holders | {registered[name].part_of for name in holders & registered.keys()}
        lacking = [
            each
            for name, each in registered.items()
            if name not in covered and each.part_of not in holders
        ]
        generators = [each.facility for each in lacking if each.class_ == "scheduled"]
        found.add(_NO_CREDITS, slots, None, generators)
        programmes = [each.facility for each in lacking if each.class_ == "demand_side"]
        found.add(
            _NO_CREDITS, slots, loads.values(programmes, ABSENT)[0, slots] != ABSENT, programmes
        )


def _add_generating(found: CaveatMap, books: MarketState, assessment: Assessment, run: Run) -> None:
    """Only a Scheduled Generator's credits are near its size. Any other needs a `max_mw`."""
    if not assessment.outages.total_milliwatts[run.slots].any():
        return
    events, operation = map(run.roster.registered.get, assessment.holders), assessment.operation
    sizes = np.array([to_milliwatts(each.max_mw or 0) if each else 0 for each in events])
    credits = assessment.held.credits_milliwatts
    holds = is_generating_through_outage(
        operation.energy_wh,
        books[OUTAGES].view(run.day).values(assessment.holders).sum(axis=0),
        np.maximum(sizes, credits),
        books.rules.value(OUTAGE_EXCESS_RATIO, run.day),
    )
    holds &= (credits > 0) & (operation.scheduled | (sizes > 0)) & ~operation.programme
    found.add(_GENERATING, run.slots, holds[run.slots], assessment.holders)
