"""A statement's body is all that follows from its period's events, whatever was published."""

from collections.abc import Callable, Collection, Iterable, Mapping
from itertools import islice
from typing import Any

from worker.engine.statements.adding_up import add_up, round_to_cents
from worker.engine.statements.layout import FULL_LAYOUT, NET_COST_COLUMN, is_in_force, layout_for
from worker.figures.billing import Column, Leftover, Total
from worker.figures.caveat_map import CaveatMap
from worker.figures.charge import Charge
from worker.model.calendar import (
    CADENCES,
    FIVE_MINUTES,
    HALF_HOUR,
    format_time,
)
from worker.model.caveats import Caveat, caveat_field
from worker.model.period import Period
from worker.rules.cents import format_cents
from worker.rules.parameters import MAX_UNKNOWN_RATIO, PARAMETERS, WEEK_FIRST_DAY
from worker.state.market_state import MarketState

MAX_GAPS = 10_000

_NET_COST = NET_COST_COLUMN.name


def statement_body(state: MarketState, period: Period) -> dict[str, Any]:
    return StatementFigures(state, period).body()


class StatementFigures:
    """A month's, a week's or a day's dollars in cents, and for whom each is known."""

    def __init__(self, state: MarketState, period: Period) -> None:
        self._state, self._period = state, period
        self._layout = layout = layout_for(state, period)
        self._tally = tally = add_up(state, period)
        self._cents = round_to_cents(tally)
        self._max_ratio = state.rules.value(MAX_UNKNOWN_RATIO, period.days.start)
        self._charged = [
            each
            for each in layout.columns
            if each is not NET_COST_COLUMN
            and (is_in_force(each, state, period) or tally.count_covered(each.name))
        ]
        names = {each.name for each in self._charged}
        self._left_out = [c.replaces for c in self._charged if c.replaces in names]
        self._counted = layout.counted(self._left_out)
        self._knowers: dict[tuple[str, bool], Callable[[str], bool]] = {}

    def is_known(self, column: str, name: str, is_facility: bool = False) -> bool:
        """Whether a participant's dollars in a column are known, or else a facility's."""
        if column == _NET_COST:
            return all(self.is_known(each.name, name, is_facility) for each in self._counted)
        if self._is_wholly_unknown(self._layout.items[column]):
            return False
        if (column, is_facility) not in self._knowers:
            self._knowers[column, is_facility] = self._knower_of(column, is_facility)
        return self._knowers[column, is_facility](name)

    def body(self) -> dict[str, Any]:
        state, period, layout, tally = self._state, self._period, self._layout, self._tally
        settled = {cadence: state.settled_in(period, cadence) for cadence in CADENCES}
        ends_us = [(max(own) + 1) * cadence.length_us for cadence, own in settled.items() if own]
        gaps = tally.gaps([*FULL_LAYOUT.lacks.values()])
        names = sorted(tally.participants.union(*(self._cents.get(c, ()) for c in layout.amounts)))
        totals = {column: self._sum(column, names) for column in layout.amounts}
        paid = {each.name: self._sum(each.name, [""]) for each in layout.totals}
        left = {each.name: self._leftover(each, totals) for each in layout.leftovers}
        of_five_minutes = {
            "dispatch_intervals_settled": len(settled[FIVE_MINUTES]),
            "left_out_of_net_cost": self._left_out,
        }
        unconfirmed = tally.unconfirmed | ({WEEK_FIRST_DAY.name} if period.per == "week" else set())
        null_items = [name for name, dollars in (paid | left).items() if dollars is None]
        return {
            "status": state.status_of(period),
            **({"as_at": format_time(max(ends_us))} if ends_us else {}),
            f"intervals_in_{period.per}": len(period.intervals),
            "intervals_settled": len(settled[HALF_HOUR]),
            **(of_five_minutes if layout.has_five_minutes else {}),
            "participants": [self._row(name) for name in names],
            "totals": totals,
            **paid,
            "unallocated": {each.field: left[each.name] for each in layout.leftovers},
            "covers": {each.name: self._cover(each) for each in self._charged},
            **tally.fields,
            "flags": tally.flags,
            "gaps": list(islice(gaps, MAX_GAPS)),
            "gaps_not_listed": sum(1 for _ in gaps),
            "unconfirmed": [name for name in PARAMETERS if name in unconfirmed],
            **caveat_field(self._caveats(null_items)),
        }

    def _knower_of(self, item: str, of_facilities: bool) -> Callable[[str], bool]:
        is_open_to_all = getattr(self._layout.items[item], "is_open_to_all", False)
        cadence = self._layout.cadence_of[item]
        return self._tally.knower(item, cadence, is_open_to_all, self._max_ratio, of_facilities)

    def _is_wholly_unknown(self, item: Column | Total | Leftover) -> bool:
        column = item.follows if isinstance(item, Total) else item
        is_due = isinstance(column, Column) and column.is_reserve_cost and column in self._charged
        return is_due and self._tally.last_covered(item.name) is None

    def _known_cents(self, column: str, participant: str) -> int:
        if column == _NET_COST:
            return sum(c.sign * self._known_cents(c.name, participant) for c in self._counted)
        return self._cents[column].get(participant, 0)

    def _sum(self, column: str, participants: Collection[str]) -> str | None:
        """A sum with a null in it is null."""
        if not all(self.is_known(column, name) for name in participants):
            return None
        return format_cents(sum(self._known_cents(column, name) for name in participants))

    def _row(self, name: str) -> dict[str, Any]:
        amounts = {column: self._sum(column, [name]) for column in self._layout.amounts}
        so_far = {
            column: format_cents(self._known_cents(column, name))
            for column, dollars in amounts.items()
            if dollars is None
        }
        return {"participant": name, **amounts, **({"so_far": so_far} if so_far else {})}

    def _leftover(self, leftover: Leftover, totals: Mapping[str, str | None]) -> str | None:
        """What is left over is not known until what is charged is."""
        columns = (c for c in self._layout.net_columns if c.service == leftover.service)
        if any(totals[each.name] is None for each in columns):
            return None
        return format_cents(self._known_cents(leftover.name, ""))

    def _cover(self, column: Column) -> dict[str, Any]:
        last, cadence = self._tally.last_covered(column.name), self._layout.cadence_of[column.name]
        return {
            "intervals": self._tally.count_covered(column.name),
            "last": None if last is None else cadence.format(last),
        }

    def _caveats(self, null_items: Collection[str]) -> list[Caveat]:
        """The charges' caveats that bear on a column, renamed to affect that column."""
        found, of_whole = CaveatMap(self._period.days.start), []
        for charge in self._layout.charges:
            columns = {
                charge.fields[each.figure]: each
                for each in charge.billing.columns
                if each in self._charged
            }
            names = {field: [*self._resting_on(c, null_items)] for field, c in columns.items()}
            own = self._tally.caveats[charge.name]
            found.merge(own.renamed(names, self._lasts(charge, columns)))
            found.merge(own.renamed(*self._totals_ahead(charge, columns, null_items)))
            for kind, facility in (
                charge.statement_caveats(self._state, self._period) if names else ()
            ):
                if affected := [name for field in kind.affects for name in names.get(field, ())]:
                    of_whole.append((kind.on(*affected), facility))
        return found.overall(of_whole)

    def _totals_ahead(
        self, charge: Charge, columns: Mapping[str, Column], null_items: Collection[str]
    ) -> tuple[dict[str, list[str]], dict[str, int]]:
        """By field, a null total that covers more intervals than its column, and its last.

        A payment needs no shares, so it goes on where they are not known.
        """
        names, lasts = {}, self._lasts(charge, columns)
        for total in map(self._layout.items.__getitem__, null_items):
            if isinstance(total, Total) and (last := self._tally.last_covered(total.name)):
                for field in (name for name, each in columns.items() if each is total.follows):
                    if lasts.get(field, last) < last:
                        names[field], lasts[field] = [total.name], last
        return names, lasts

    def _resting_on(self, column: Column, null_items: Collection[str]) -> Iterable[str]:
        yield column.name
        if column in self._counted:
            yield _NET_COST
        for each in map(self._layout.items.__getitem__, null_items):
            if each.service == column.service:
                yield each.name if isinstance(each, Total) else "unallocated"

    def _lasts(self, charge: Charge, columns: Mapping[str, Column]) -> dict[str, int]:
        """By field, the last half hour that bears on its column.

        While the period is open, what a charge lacks after its last interval is still to come.
        """
        is_final, lasts = self._state.status_of(self._period) == "final", {}
        for field, column in columns.items():
            last = self._tally.last_covered(column.name)
            if last is not None and not is_final:
                lasts[field] = charge.cadence.interval_of(last)
            elif last is None and not column.is_reserve_cost:
                lasts[field] = self._period.intervals.start - 1
        return lasts
