"""One side of a what-if: its months with the changes, or without."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

from worker.analysis.ahead.filling import Filling, statement_notes
from worker.analysis.ahead.history import NO_WHOLE_DAY
from worker.analysis.ahead.nulls import Nulls, charges_in_force, statement_with_nulls
from worker.analysis.figures import Dollars, added, dollars_in, grids_in, statement_days
from worker.engine.statements.layout import NET_COST_COLUMN, counted_in
from worker.model.calendar import intervals_of
from worker.model.caveats import merged
from worker.model.period import Period
from worker.rules.cents import nearest_cents, parse_cents
from worker.state.market_state import MarketState

Cents = dict[str, Counter[str]]  # by participant, then by column


class MonthSide(NamedTuple):
    statement: Mapping[str, Any]  # of the last fill, if it is filled
    nulls: Nulls  # of any fill
    notes: list[str]
    fills: list[Dollars]  # what is expected of each. There are none unless it is filled.

    @property
    def signs(self) -> dict[str, int]:
        """Of the columns that its net cost counts."""
        counted = counted_in(self.statement)
        return {each.name: each.sign for each in counted}

    def cents(self, fills: Sequence[Dollars] | None = None) -> Cents:
        """The statement's or, in a filled month, the mean of the fills. `nulls` says which hold."""
        cents: Cents = defaultdict(Counter)
        signs, fills = self.signs, fills or self.fills
        dollars: dict[tuple[str, str], float] = defaultdict(float)
        for (column, owner, _), amount in added(fills, 1 / max(len(fills), 1)).items():
            dollars[owner, column] += amount
        for row in self.statement["participants"]:
            own = cents[name := row["participant"]]
            for each, sign in signs.items():
                stated = parse_cents(row[each] or "0")
                own[each] = nearest_cents(dollars[name, each]) if fills else stated
                own[NET_COST_COLUMN.name] += sign * own[each]
        return cents


class Side:
    def __init__(self, state: MarketState, months: Sequence[int], filling: Filling | None) -> None:
        self.filled = {month: filling.intervals_in(month) if filling else 0 for month in months}
        self.state, self.months, self.notes = state, dict[int, MonthSide](), list[str]()
        if filling and (filled := [month for month in months if self.filled[month]]):
            for month, fills in filling.fills(filled).items():
                expected = [each.expected() for each in fills]
                self.months[month] = MonthSide(*filling.statement(month), expected)
            self.state, self.notes = filling.state, filling.notes()
        for month in (each for each in months if not self.filled[each]):
            body, nulls = statement_with_nulls(self.state, month, is_whole=False)
            self.months[month] = MonthSide(body, nulls, statement_notes(body, month), [])
            self.state.trim()

    def note_unforeseeable(self, month: int) -> None:
        """The changes reach into it, but it cannot be filled. So none of its charges is known."""
        own = self.months[month]
        columns = charges_in_force(self.state, month, own.statement)
        roster = self.state.registry.view().roster(intervals_of(month)[-1])
        participants = {*own.cents(), *(each.participant for each in roster.registered.values())}
        nulls = Nulls(
            frozenset(product(columns, participants)),
            frozenset(product(columns, self.state.registry.view().history)),
            tuple(merged([(NO_WHOLE_DAY.on(*columns, NET_COST_COLUMN.name), "")])),
        )
        self.months[month] = own._replace(nulls=own.nulls | nulls)

    def by_facility(self, month: int) -> Dollars:
        """The known part of the columns that its net cost counts."""
        own = self.months[month]
        fills, signs = (
            own.fills
            or [
                added(
                    dollars_in(grids_in([day])) for day in statement_days(self.state, Period(month))
                )
            ],
            own.signs,
        )
        return {key: each for key, each in added(fills, 1 / len(fills)).items() if key[0] in signs}
