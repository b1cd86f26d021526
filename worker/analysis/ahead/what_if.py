"""What net costs would be with other events. They are laid over drafts, and never stored."""

from collections.abc import Sequence
from functools import reduce
from operator import or_

from worker.analysis.ahead.answer import MonthChange, WhatIf
from worker.analysis.ahead.changes import Changes, lay_over
from worker.analysis.ahead.differences import (
    facility_effects,
    may_have_moved,
    month_change,
    summed_changes,
)
from worker.analysis.ahead.effects import moved_outages
from worker.analysis.ahead.filling import MAX_DAYS_AHEAD, Filling, Recent, Slots
from worker.analysis.ahead.history import last_settled
from worker.analysis.ahead.outage import BadOutageError, SupposedOutage
from worker.analysis.ahead.outputs import cut_output
from worker.analysis.ahead.sides import Side
from worker.analysis.case import NotFoundError, closed_intervals
from worker.charges.refunds.pages import OPEN_RECORDS
from worker.files.unknown_outages import NamedOutages
from worker.model.calendar import (
    day_of,
    format_interval,
    format_month,
    intervals_of,
    month_of,
    month_of_day,
)
from worker.model.caveats import Caveat, for_answer
from worker.model.text import minute
from worker.state.market_state import MarketState

MAX_FACILITIES_SHOWN = 50

_NO_CHANGE = "No net cost changes."
_OUTRANKED = "A correction needs a `version` at least as high as that of the real event."


def what_if(
    state: MarketState, changes: Changes, month: int | None = None, finalise: bool = False
) -> WhatIf:
    """Over `month`, or else those in which a charge may change. It adds to `changes.rejected`.

    Where the changes reach past what is settled, both sides are filled to that month's end.
    """
    before, after, last = state.draft(), state.draft(), last_settled(state)
    if month is None:
        _require_in_reach(last, changes.last_interval or last)
    months, rejected = lay_over(before, after, changes, finalise)
    changes.rejected += [*rejected, *NamedOutages(changes.batches).rejections(after)]
    moved, notes = moved_outages(before, after), list(changes.notes)
    for facility, out in moved.items() if changes.cuts_output else ():
        cut_output(after, facility, range(out.start, min(out.stop, last + 1)))

    reach = max([changes.last_interval or 0, *(each[-1] for each in moved.values())])
    if _open_records(before) != _open_records(after) and month_of(last + 1) == month_of(last):
        reach = max(reach, last + 1)
    last_month = month_of(reach) if month is None else month
    fillings: list[Filling | None] = [None, None]
    unforeseeable: set[int] = set()  # months that need a fill, with no day to fill them from
    if last_month >= month_of(last + 1) and (reach > last or last_month > month_of(last)):
        _require_in_reach(last, intervals_of(last_month).start)
        recent = Recent(state, last_month)
        slots = recent.to_fill(_first_to_fill(state, last), last_month)
        fillings = [Filling(recent, each, slots) if slots else None for each in (before, after)]
        months.update(map(month_of_day, slots))
        if recent.history.days:
            notes.append(_fill_note(recent, slots, last))
        elif max(reach, intervals_of(last_month).start) > last_settled(after):
            ahead = range(month_of(last + 1), last_month + 1)
            unforeseeable = {each for each in ahead if not after.is_final(each)}
            months |= unforeseeable
            notes += [] if unforeseeable else [_fill_note(recent, slots, last)]
    if month is not None:
        if month not in {*months, *before.settled_months()}:
            raise NotFoundError(f"{state.market} has nothing to settle in {format_month(month)}")
        months = {month}

    was, now = map(Side, (before, after), [sorted(months)] * 2, fillings)
    for each in unforeseeable & months:
        now.note_unforeseeable(each)
    found = {each: month_change(was.months[each], now.months[each]) for each in sorted(months)}
    if not (shown := [each for each, rows in found.items() if any(map(may_have_moved, rows))]):
        shown = [last_month if last_month in found else max(found)]
        notes.append(_NO_CHANGE if changes.cuts_output else f"{_NO_CHANGE} {_OUTRANKED}")
    notes += [*now.notes, *(note for each in shown for note in now.months[each].notes)]
    names = sorted(changes.facilities | moved.keys(), key=lambda name: (name not in moved, name))
    if len(names) > MAX_FACILITIES_SHOWN:
        notes.append(f"Only {MAX_FACILITIES_SHOWN} of the {len(names):,} facilities are shown.")
    sides = [side.months[each] for side in (now, was) for each in shown]
    caveats, assumptions = _caveats_and_assumptions(was, now, shown)
    notes += assumptions
    return WhatIf(
        state.market,
        summed_changes([found[each] for each in shown]),
        [MonthChange(format_month(each), now.filled[each], found[each]) for each in shown],
        facility_effects(was, now, shown, names[:MAX_FACILITIES_SHOWN], moved),
        list(dict.fromkeys(notes)),
        list(dict.fromkeys(name for each in sides for name in each.statement["unconfirmed"])),
        for_answer(caveats),
    )


def what_if_out(state: MarketState, outage: SupposedOutage) -> WhatIf:
    changes = outage.changes(state)
    answer = what_if(state, changes)
    if changes.rejected:
        raise BadOutageError(changes.rejected[0]["message"])
    return answer


def _caveats_and_assumptions(
    was: Side, now: Side, months: Sequence[int]
) -> tuple[list[Caveat], list[str]]:
    """Most supposed outages rest on a short history. That is only a note if no figure is null."""
    before, after = (reduce(or_, (e.months[each].nulls for each in months)) for e in (was, now))
    both, real = after | before, {(each["code"], each.get("facility")) for each in before.caveats}
    caveats, notes = [], []
    for each in both.caveats:
        name = each.get("facility")
        is_supposed = each["code"] == "short_history" and (each["code"], name) not in real
        if name and is_supposed and not both.participants:
            notes.append(f"For {name}: {each['detail']}")
        else:
            caveats.append(each)
    return caveats, notes


def _require_in_reach(last: int, interval: int) -> None:
    if day_of(interval) > day_of(last) + MAX_DAYS_AHEAD:
        raise NotFoundError(
            f"the changes reach to {minute(format_interval(interval))}, which is over "
            f"{MAX_DAYS_AHEAD} days past what is settled. Ask about a nearer month."
        )


def _first_to_fill(state: MarketState, last: int) -> int:
    """A month that is filled must have no gaps left, such as prices that lag its readings."""
    return max(closed_intervals(state).start, intervals_of(month_of(last + 1)).start)


def _open_records(state: MarketState) -> set[str]:
    return state[OPEN_RECORDS].view().ids


def _fill_note(recent: Recent, slots: Slots, last: int) -> str:
    since = f"after {minute(format_interval(last))}"
    if slots:
        return (
            f"Intervals {since}, and gaps, are filled from {len(recent.history.days)} recent "
            "day(s), with known outages. Amounts are expected values."
        )
    return f"Intervals {since} are left out, since their month is closed."
