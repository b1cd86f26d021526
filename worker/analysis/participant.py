"""One participant's month, for the live page."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

import numpy as np
import orjson

from worker.analysis.case import NotFoundError, require_settled
from worker.analysis.figures import COLUMNS, grids_in, month_days, row_of
from worker.analysis.overview import column_fields, page_notes, participants_in
from worker.charges.refunds.assessment import Assessment, annual_caps, assessment_of
from worker.charges.refunds.pages import CREDITS
from worker.charges.refunds.windows import account_of, year_of
from worker.engine.ledger import STATEMENTS
from worker.engine.statements.body import statement_body
from worker.engine.statements.layout import NET_COST_COLUMN, columns_shown, layout_of, left_out_of
from worker.engine.statements.shape import amounts_of
from worker.figures.billing import Column
from worker.figures.grids import Grid
from worker.figures.tally import sum_rows
from worker.model.calendar import (
    INTERVALS_PER_DAY,
    days_of,
    format_day,
    format_interval,
    format_month,
)
from worker.model.period import Period
from worker.rules.arrays import Floats
from worker.rules.cents import change_in, format_cents, nearest_cents
from worker.rules.parameters import EXEMPT_COUNT_LIMIT, MAX_UNKNOWN_RATIO
from worker.state.market_state import MarketState


def participant_month(state: MarketState, participant: str, month: int) -> dict[str, Any]:
    """It holds no one else's money. Raises NotFoundError."""
    require_settled(state, Period(month))
    body = statement_body(state, month)
    if participant not in participants_in(state, body):
        raise NotFoundError(f"{state.market} has no participant {participant[:128]!r}")
    breakdown = _Breakdown(state, participant, month, body)

    def amounts(listed: list[dict[str, Any]]) -> dict[str, str | None]:
        return amounts_of(row_of(listed, participant), layout_of(body).amounts)

    now, last = amounts(body["participants"]), None
    if published := orjson.loads(state[STATEMENTS].view(month).published or b"null"):
        then = amounts(published["participants"])
        last = {key: published[key] for key in ("status", "revision", "intervals_settled")} | {
            "amounts": then,
            "adjustments": amounts(published["adjustments"]),
            "since": {column: change_in(then[column], now[column]) for column in now},
        }
    return {
        "market": state.market,
        "participant": participant,
        "month": format_month(month),
        **{key: body[key] for key in ("status", "intervals_in_month", "intervals_settled")},
        "columns": [
            column_fields(each) | {"sign": breakdown.signs.get(each.name, 0)}
            for each in columns_shown(body)
        ],
        "amounts": now,
        "so_far": row_of(body["participants"], participant).get("so_far", {}),
        "days": list(breakdown.days()),
        "facilities": list(breakdown.facilities()),
        "standings": list(_standings(state, participant, month)),
        "last_statement": last,
        "notes": page_notes(body),
        "unconfirmed": body["unconfirmed"],
        "caveats": body.get("caveats", []),
    }


@dataclass
class _Part:
    """One column's dollars, on one day or for one facility."""

    known_dollars: float = 0.0
    not_zero: set[int] = field(default_factory=set)  # intervals, with those that are not known
    unknown: set[int] = field(default_factory=set)

    def add(self, grid: Grid, place: int) -> None:
        dollars = grid.values[:, place]
        self.known_dollars += sum_rows(dollars).item()
        self.not_zero.update(compress(grid.intervals, (dollars != 0).tolist()))
        self.unknown.update(compress(grid.intervals, np.isnan(dollars).tolist()))


class _Breakdown:
    """A participant's row of a statement, by Trading Day and by facility.

    Each part is known or not by the statement's own rule. Where the statement has a null, so has
    every part that adds to the doubt.
    """

    def __init__(
        self, state: MarketState, participant: str, month: int, statement: Mapping[str, Any]
    ) -> None:
        self._rules, self._layout = state.rules, layout_of(statement)
        self._max_ratio = state.rules.value(MAX_UNKNOWN_RATIO, days_of(month).start)
        self._whole = amounts_of(
            row_of(statement["participants"], participant), self._layout.amounts
        )
        self._covers = statement["covers"]
        self.signs = {c.name: c.sign for c in self._layout.counted(left_out_of(statement))}
        self._by_day: dict[int, dict[str, _Part]] = {}
        self._by_facility = defaultdict[str, dict[str, _Part]](lambda: defaultdict(_Part))
        self._covered_days = defaultdict[str, set[int]](set)  # by column
        for day in month_days(state, month):
            of_day = self._by_day.setdefault(day.day, defaultdict(_Part))
            for grid in (each for each in grids_in([day]) if each.figure in COLUMNS):
                name = COLUMNS[grid.figure].name
                if grid.is_covered is None or grid.is_covered.any():
                    self._covered_days[name].add(day.day)
                for place in grid.columns_of(participant, is_facility=False):
                    of_day[name].add(grid, place)
                    self._by_facility[grid.facilities[place]][name].add(grid, place)

    def days(self) -> Iterator[dict[str, Any]]:
        for day, parts in sorted(self._by_day.items()):
            uncovered = {
                each.name
                for each in self._layout.columns
                if each.is_reserve_cost
                and each.is_in_force(self._rules, day)
                and day not in self._covered_days[each.name]
            }
            yield {"day": format_day(day)} | self._row(parts, uncovered)

    def facilities(self) -> Iterator[dict[str, Any]]:
        uncovered = {
            name
            for name, cover in self._covers.items()
            if not cover["intervals"] and self._whole[name] is None
        }
        for facility, parts in sorted(self._by_facility.items()):
            if facility or any(each.not_zero for each in parts.values()):
                yield {"facility": facility} | self._row(parts, uncovered)

    def _row(self, parts: Mapping[str, _Part], uncovered: set[str]) -> dict[str, Any]:
        """The `uncovered` columns are costs that no interval is known for."""
        columns = self._layout.columns
        cents = {c.name: nearest_cents(parts[c.name].known_dollars) for c in columns}
        cents[NET_COST_COLUMN.name] = sum(sign * cents[name] for name, sign in self.signs.items())
        unknown = uncovered | {c.name for c in columns if self._is_in_doubt(c, parts[c.name])}
        if not unknown.isdisjoint(self.signs):
            unknown.add(NET_COST_COLUMN.name)
        dollars = {name: format_cents(each) for name, each in cents.items()}
        so_far = {name: each for name, each in dollars.items() if name in unknown}
        return dollars | dict.fromkeys(so_far) | ({"so_far": so_far} if so_far else {})

    def _is_in_doubt(self, column: Column, part: _Part) -> bool:
        if not (last := self._covers.get(column.name, {}).get("last")):
            return False
        # Intervals after the last that the charge covers are still to come.
        last_interval = self._layout.cadence_of[column.name].parse(last)
        unknown, not_zero = (
            sum(at <= last_interval for at in each) for each in (part.unknown, part.not_zero)
        )
        max_ratio = 0 if self._whole[column.name] is None else self._max_ratio
        return unknown > max_ratio * not_zero


def _standings(state: MarketState, participant: str, month: int) -> Iterator[dict[str, Any]]:
    """Of each of its holders of credits, in the month's last settled interval."""
    if not (settled := state.settled(month)):
        return
    day, slot = divmod(last := max(settled), INTERVALS_PER_DAY)
    if not (assessment := assessment_of(state, day)) or not assessment.settled[slot]:
        return
    figures, (incurred, caps) = assessment.facility_figures, _year_dollars(state, assessment)
    for column, name in enumerate(assessment.holders):
        if (
            assessment.listed[slot, column]
            and assessment.operation.owners[slot][column] == participant
        ):
            shown = "credits_mw", "dispatchable", "rf_floor", "exempt_count", "exempt_allowance"
            yield {
                "facility": name,
                "interval": format_interval(last),
                **{each: figures[each].item(slot, column) for each in shown},
                "exempt_limit": state.rules.value(EXEMPT_COUNT_LIMIT, day),
                "year_refunds": _in_cents(incurred[column]),
                "annual_cap": _in_cents(caps[column]),
            }


def _year_dollars(state: MarketState, assessment: Assessment) -> tuple[Floats, Floats]:
    """Each holder's refunds of the capacity year, and their cap. NaN means not known."""
    day = assessment.day
    is_unpriced = state[CREDITS].view().schedule.are_unpriced_in(year_of(state, day))
    caps, account = np.where(is_unpriced, np.nan, annual_caps(state, day)), account_of(state, day)
    known = np.minimum(account.closing()["year_refunds"], caps)
    # The day's own `year_refunds_most` also counts outages in intervals that are still to close.
    has_unknown = np.isnan(assessment.facility_figures["refund"]).any(axis=0)
    most_today = np.where(
        has_unknown, account.own["year_refunds_most"], account.own["year_refunds"]
    )
    most = np.minimum(account.opening["year_refunds_most"] + most_today, caps)
    is_in_doubt = most - known > state.rules.value(MAX_UNKNOWN_RATIO, day) * known
    return np.where(is_in_doubt, np.nan, known), caps


def _in_cents(dollars: float) -> str | None:
    return None if np.isnan(dollars) else format_cents(nearest_cents(dollars))
