"""How the two sides of a what-if differ, for participants and for facilities.

A change is null if the figure is null on either side.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from worker.analysis.ahead.answer import CostChange, FacilityEffect
from worker.analysis.ahead.effects import allowance, raised_floor
from worker.analysis.ahead.sides import MonthSide, Side
from worker.analysis.figures import COLUMNS, added
from worker.engine.result_types import FIGURES
from worker.engine.statements.layout import NET_COST_COLUMN
from worker.model.calendar import INTERVALS_PER_DAY, format_interval
from worker.rules.cents import format_cents, nearest_cents, parse_cents

_REFUND, _REBATE = (COLUMNS[each].name for each in ("refund", "rebate"))
# Load Following is a participant's own, so it is no part of what a facility saves.
_RESERVES = [
    column.name
    for figure, column in COLUMNS.items()
    if column.is_reserve_cost and FIGURES[figure].of != "participant"
]


def month_change(was: MonthSide, now: MonthSide) -> list[CostChange]:
    before, after, net = was.cents(), now.cents(), NET_COST_COLUMN.name
    pairs = [(was.cents([a]), now.cents([b])) for a, b in zip(was.fills, now.fills, strict=False)]
    null_before, null_after = ({name for _, name in e.nulls.participants} for e in (was, now))
    nulls = was.nulls.participants | now.nulls.participants
    columns = dict.fromkeys([*was.signs, *now.signs, *sorted({column for column, _ in nulls})])
    rows = []
    for name in sorted({*before, *after, *null_before, *null_after}):
        old, new = before[name], after[name]
        row = CostChange(
            name,
            _dollars(old[net], name in null_before),
            _dollars(new[net], name in null_after),
            _dollars(new[net] - old[net], name in null_before or name in null_after),
            {each: _dollars(new[each] - old[each], (each, name) in nulls) for each in columns},
        )
        if row.change is not None and len(pairs) > 1:
            by_fill = [second[name][net] - first[name][net] for first, second in pairs]
            row.low, row.high = format_cents(min(by_fill)), format_cents(max(by_fill))
        rows.append(row)
    return rows


def may_have_moved(row: CostChange) -> bool:
    """Whether any charge's change is other than 0, or is not known."""
    return any(each is None or parse_cents(each) for each in row.charges.values())


def summed_changes(months: Sequence[list[CostChange]]) -> list[CostChange]:
    by_name: dict[str, list[CostChange]] = defaultdict(list)
    for row in (row for rows in months for row in rows):
        by_name[row.participant].append(row)
    summed = []
    for name, rows in sorted(by_name.items()):
        columns = dict.fromkeys(column for row in rows for column in row.charges)
        total = CostChange(
            name,
            _sum(row.before for row in rows),
            _sum(row.after for row in rows),
            _sum(row.change for row in rows),
            {each: _sum(row.charges.get(each, "0.00") for row in rows) for each in columns},
        )
        if any(row.low for row in rows):
            total.low = _sum(row.low or row.change for row in rows)
            total.high = _sum(row.high or row.change for row in rows)
        summed.append(total)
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
    nulls = {
        cell for side in (was, now) for m in months for cell in side.months[m].nulls.facilities
    }
    effects = []
    for (facility, owner), dollars in sorted(change.items()):
        paid, lost, saved = (
            _dollars(
                nearest_cents(sign * sum(dollars[each] for each in columns)),
                any((each, facility) in nulls for each in columns),
            )
            for sign, columns in ((1, [_REFUND]), (-1, [_REBATE]), (-1, _RESERVES))
        )
        effect = FacilityEffect(facility, owner, paid, lost, saved)
        if out := moved.get(facility):
            if exempt := allowance(was.state, now.state, facility, out):
                effect.exempt_used, effect.exempt_left = exempt
            if floor := raised_floor(was.state, now.state, facility, out):
                effect.floor_before, effect.floor_after = floor[:2]
                effect.floor_raised_until = format_interval(floor.until)
                effect.floor_raised_days = (floor.until - floor.last_forced) / INTERVALS_PER_DAY
        effects.append(effect)
    return effects


def _dollars(cents: int, is_null: bool) -> str | None:
    return None if is_null else format_cents(cents)


def _sum(amounts: Iterable[str | None]) -> str | None:
    """A sum with a null in it is null."""
    cents = 0
    for each in amounts:
        if each is None:
            return None
        cents += parse_cents(each)
    return format_cents(cents)
