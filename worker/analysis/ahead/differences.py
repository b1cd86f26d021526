"""How the two sides of a what-if differ, for participants and for facilities."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

from worker.analysis.ahead.answer import CostChange, FacilityEffect
from worker.analysis.ahead.effects import allowance, raised_floor
from worker.analysis.ahead.sides import MonthSide, Side
from worker.analysis.figures import COLUMNS, added
from worker.engine.statements.layout import NET_COST_COLUMN
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    format_interval,
)
from worker.rules.cents import format_cents, nearest_cents, parse_cents


def month_change(was: MonthSide, now: MonthSide) -> list[CostChange]:
    before, after, net = was.cents(), now.cents(), NET_COST_COLUMN.name
    pairs = [(was.cents([a]), now.cents([b])) for a, b in zip(was.fills, now.fills, strict=False)]
    rows = []
    for name in sorted({*before, *after}):
        each = [new[name][net] - old[name][net] for old, new in pairs]
        spread = [format_cents(f(each)) for f in (min, max)] if len(each) > 1 else []
        charges = {c: after[name][c] - before[name][c] for c in was.signs | now.signs}
        rows.append(_row(name, before[name][net], after[name][net], charges, *spread))
    return rows


def _row(
    name: str, before: int, after: int, charges: Mapping[str, int], *spread: str
) -> CostChange:
    amounts = {column: format_cents(cents) for column, cents in charges.items()}
    was, now, change = map(format_cents, (before, after, after - before))
    return CostChange(name, was, now, change, amounts, *spread)


def has_moved(row: CostChange) -> bool:
    return any(map(parse_cents, row.charges.values()))


def summed_changes(months: Sequence[list[CostChange]]) -> list[CostChange]:
    by_name: dict[str, list[CostChange]] = defaultdict(list)
    for row in (row for rows in months for row in rows):
        by_name[row.participant].append(row)
    summed = []
    for name, rows in sorted(by_name.items()):
        charges = Counter[str]()
        for row in rows:
            charges.update({column: parse_cents(each) for column, each in row.charges.items()})
        before, after, low, high = (
            sum(parse_cents(getattr(row, field) or row.change) for row in rows)
            for field in ("before", "after", "low", "high")
        )
        spread = map(format_cents, (low, high)) if any(row.low for row in rows) else ()
        summed.append(_row(name, before, after, charges, *spread))
    return summed


def facility_effects(
    was: Side, now: Side, months: Sequence[int], names: Sequence[str], moved: Mapping[str, range]
) -> list[FacilityEffect]:
    """One for each facility and each participant that has held it."""
    change: dict[tuple[str, str], dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for sign, side in ((-1, was), (1, now)) if names else ():
        for (column, owner, facility), amount in added(map(side.by_facility, months)).items():
            if facility in names:
                change[facility, owner][column] += sign * amount
    effects = []
    for (facility, owner), dollars in sorted(change.items()):
        refund, rebate = (dollars.pop(COLUMNS[each].name, 0.0) for each in ("refund", "rebate"))
        amounts = refund, -rebate, -sum(dollars.values())
        paid, lost, saved = (format_cents(nearest_cents(each)) for each in amounts)
        effect = FacilityEffect(facility, owner, paid, lost, saved)
        if out := moved.get(facility):
            if exempt := allowance(was.books, now.books, facility, out):
                effect.exempt_used, effect.exempt_left = exempt
            if floor := raised_floor(was.books, now.books, facility, out):
                effect.floor_before, effect.floor_after = floor[:2]
                effect.floor_raised_until = format_interval(floor.until)
                effect.floor_raised_days = (floor.until - floor.last_forced) / INTERVALS_PER_DAY
        effects.append(effect)
    return effects
