"""Two sets of rules on the same data: who gains and who loses."""

import math
import operator
from collections import defaultdict
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

import numpy as np
from msgspec import UNSET, Struct, defstruct

from worker.analysis.caveats import first_of_each
from worker.analysis.figures import statement_grids
from worker.engine.latest import catch_up
from worker.engine.market import Market
from worker.engine.records import Timing
from worker.engine.statements.body import statement_body
from worker.engine.statements.layout import FULL_LAYOUT, LAYOUT, columns_shown, left_out_of
from worker.figures.billing import Service
from worker.figures.grids import by_interval
from worker.model.calendar import INTERVALS_PER_DAY, days_of, format_month
from worker.model.caveats import AnswerCaveats, Caveat, caveat_lines, for_answer
from worker.model.period import Period
from worker.model.text import aligned, cell, printable
from worker.rules.parameters import MAX_UNKNOWN_RATIO
from worker.rules.rulebook import Rulebook
from worker.state.market_state import MarketState

_HEADINGS = ("participant", "SR_Share", "becomes", "pays $", "becomes")
_GAINS = [f"{each.name}_gain" for each in FULL_LAYOUT.services]
_FIRST_GAINS = len(LAYOUT.services)


Change: Any = defstruct(
    "Change",
    [
        ("participant", str),
        *((f"mean_sr_share_{when}", float | None) for when in ("before", "after")),
        # What it pays is less all that it receives.
        *((f"pays_{when}", Decimal | None) for when in ("before", "after")),
        *((name, Decimal | None) for name in (*_GAINS[:_FIRST_GAINS], "gain")),
        *((name, Decimal | None, Decimal()) for name in _GAINS[_FIRST_GAINS:]),
    ],
    module=__name__,
    namespace={
        "__doc__": "Each gain is in dollars, and is negative for a loss. Null is not known."
    },
)


class Comparison(Struct):
    market: str
    months: list[str]
    intervals: int
    participants: list[Change]  # the greatest gain first
    unconfirmed: list[str]
    services: list[str]  # those that are charged under either set of rules
    caveats: AnswerCaveats = UNSET  # under either set of rules


class _Side:
    """The months under one set of rules. Dollars that are not known are NaN, and so spread."""

    def __init__(self, state: MarketState, months: Sequence[int]) -> None:
        self.dollars = defaultdict[str, dict[Service | None, Decimal]](lambda: defaultdict(Decimal))
        self.shares = defaultdict[str, list[float]](list)  # in each interval
        self.services: set[Service | None] = set()
        self.unconfirmed: set[str] = set()
        self.caveats: list[Caveat] = []
        self._max_ratio = state.rules.value(MAX_UNKNOWN_RATIO, days_of(months[0]).start)
        for month in months:
            body = statement_body(state, Period(month))
            self.unconfirmed.update(body["unconfirmed"])
            self.caveats += body.get("caveats", ())
            for column in (c for c in columns_shown(body) if c.name not in left_out_of(body)):
                self.services.add(column.service)
                for row in body["participants"]:
                    dollars = column.sign * Decimal(row[column.name] or "NaN")
                    self.dollars[row["participant"]][column.service] += dollars
            for grid in statement_grids(state, Period(month), refunds=False):
                for owner in set(grid.participants) if grid.figure == "fsrs" else ():
                    self.shares[owner] += by_interval([grid], "fsrs", owner, False).values()
            state.trim()

    def pays(self, participant: str) -> list[Decimal]:
        """For each service, less what it receives."""
        return [self.dollars[participant][each] + Decimal("0.00") for each in FULL_LAYOUT.services]

    def mean_share(self, participant: str, interval_count: int) -> float | None:
        """Over the intervals in which it is known, unless too many are not."""
        shares = np.array(self.shares[participant])
        unknown_count = np.count_nonzero(np.isnan(shares))
        if unknown_count > self._max_ratio * np.count_nonzero(shares):
            return None
        return math.fsum(np.nan_to_num(shares)) / max(interval_count - int(unknown_count), 1)


def compare(
    state: MarketState, before: Rulebook, after: Rulebook, months: Sequence[int]
) -> Comparison:
    """Months under each rulebook. `state` is settled again, so it must be a private copy."""
    old = _Side(state := _settled_under(state, before), months)
    new = _Side(_settled_under(state, after), months)
    count = sum(len(state.settled(month)) for month in months)

    def change(name: str) -> Change:
        was, now = old.pays(name), new.pays(name)
        gains = dict(zip(_GAINS, map(operator.sub, was, now), strict=True))
        dollars = {"pays_before": sum(was), "pays_after": sum(now), "gain": sum(gains.values())}
        return Change(
            participant=name,
            mean_sr_share_before=old.mean_share(name, count),
            mean_sr_share_after=new.mean_share(name, count),
            **{key: None if math.isnan(each) else each for key, each in (dollars | gains).items()},
        )

    def by_gain(each: Change) -> tuple[Decimal, float]:
        rise = (each.mean_sr_share_after or 0) - (each.mean_sr_share_before or 0)
        return -(each.gain or Decimal()), rise

    changes = sorted(map(change, sorted({*old.dollars, *new.dollars})), key=by_gain)
    services = [e.name for e in FULL_LAYOUT.services if e in old.services | new.services]
    unconfirmed = sorted(old.unconfirmed | new.unconfirmed)
    caveats = for_answer(first_of_each([*old.caveats, *new.caveats]))
    named = list(map(format_month, months))
    return Comparison(state.market, named, count, changes, unconfirmed, services, caveats)


def _settled_under(state: MarketState, rules: Rulebook) -> MarketState:
    first_day, state = rules.first_day_unlike(state.rules), state.under(rules)
    if first_day is not None:
        market = Market(state, Timing())
        market.change_rules(first_day * INTERVALS_PER_DAY)
        market.close()
        catch_up(state, market.touched)
    return state


def comparison_text(found: Comparison, before: str, after: str) -> str:
    months = " to ".join(dict.fromkeys((found.months[0], found.months[-1])))
    services = [each for each in FULL_LAYOUT.services if each.name in found.services]
    headings = [*_HEADINGS, *(each.heading for each in services), "gain $"]
    rows = [_row(each, services) for each in found.participants]
    lines = [
        f"{found.market}  {months}  {found.intervals:,} interval(s), from {before} to {after}",
        *aligned([headings, *rows], "<".ljust(len(headings), ">")),
    ]
    if count := len(found.unconfirmed):
        lines.append(f"  rests on {count} unconfirmed value(s): see `wemsettle rules`")
    lines += [f"  {each}" for each in caveat_lines(found.caveats)]
    return "\n".join(map(printable, lines))


def _row(each: Change, services: Sequence[Service]) -> list[str]:
    gains = [*(getattr(each, f"{service.name}_gain") for service in services), each.gain]
    return [
        each.participant,
        *(cell(share, ".2%") for share in (each.mean_sr_share_before, each.mean_sr_share_after)),
        *(cell(dollars, ",") for dollars in (each.pays_before, each.pays_after)),
        *(cell(dollars, "+," if dollars else ",") for dollars in gains),
    ]
