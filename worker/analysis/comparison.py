"""Two sets of rules on the same data: who gains and who loses."""

import math
import operator
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from decimal import Decimal
from typing import Any

from msgspec import UNSET, Struct, defstruct

from worker.analysis.caveats import first_of_each
from worker.analysis.figures import month_grids
from worker.engine.batch import Timing
from worker.engine.billing import Service
from worker.engine.settling import Settlement
from worker.engine.state.market_state import MarketState
from worker.engine.statements.issuer import statement_body
from worker.engine.statements.layout import layout_of, left_out_of
from worker.engine.statements.shape import FULL_LAYOUT, LAYOUT, amounts_of
from worker.model.calendar import INTERVALS_PER_DAY, format_month
from worker.model.caveats import AnswerCaveats, Caveat, caveat_lines, for_answer
from worker.model.text import aligned, printable
from worker.rules.cents import format_cents, parse_cents
from worker.rules.rulebook import Rulebook

_HEADINGS = ("participant", "SR_Share", "becomes", "pays $", "becomes")
_GAINS = [f"{each.name}_gain" for each in FULL_LAYOUT.services]
_FIRST_GAINS = len(LAYOUT.services)


Change: Any = defstruct(
    "Change",
    [
        ("participant", str),
        *((f"mean_sr_share_{when}", float) for when in ("before", "after")),
        *((f"pays_{when}", Decimal) for when in ("before", "after")),  # less all that it receives
        *((name, Decimal) for name in (*_GAINS[:_FIRST_GAINS], "gain")),
        *((name, Decimal, Decimal()) for name in _GAINS[_FIRST_GAINS:]),
    ],
    module=__name__,
    namespace={"__doc__": "Each gain is in dollars, and is negative for a loss."},
)


class Comparison(Struct):
    market: str
    months: list[str]
    intervals: int
    participants: list[Change]  # the greatest gain first
    unconfirmed: list[str]
    caveats: AnswerCaveats = UNSET  # under either set of rules


class _Side:
    """The months under one set of rules."""

    def __init__(self, books: MarketState, months: Sequence[int]) -> None:
        self.cents: dict[str, Counter[str]] = defaultdict(Counter)
        self.shares: dict[str, float] = defaultdict(float)  # summed over the intervals
        self.unconfirmed: set[str] = set()
        self.caveats: list[Caveat] = []
        for month in months:
            body = statement_body(books, month)
            self.unconfirmed.update(body["unconfirmed"])
            self.caveats += body.get("caveats", ())
            for row in body["participants"]:
                counted = [c for c in layout_of(body).amounts if c not in left_out_of(body)]
                for column, dollars in amounts_of(row, counted).items():
                    self.cents[row["participant"]][column] += parse_cents(dollars)
            for grid in month_grids(books, month, refunds=False):
                if grid.figure == "fsrs":
                    for at, owner in enumerate(grid.participants):
                        self.shares[owner] += math.fsum(grid.values[:, at])
            books.trim()

    def pays(self, participant: str) -> list[Decimal]:
        """For each service, less what it receives."""
        own = self.cents[participant]
        parts = (
            sum(
                each.sign * own[each.name]
                for each in FULL_LAYOUT.columns
                if each.service == service
            )
            for service in FULL_LAYOUT.services
        )
        return [Decimal(format_cents(cents)) for cents in parts]


def compare(
    books: MarketState, before: Rulebook, after: Rulebook, months: Sequence[int]
) -> Comparison:
    """It settles the market again under each, so `books` must be a copy that nothing else uses."""
    old = _Side(books := _settled_under(books, before), months)
    new = _Side(_settled_under(books, after), months)
    count = sum(len(books.ledgers.view(month).settled) for month in months)

    def change(name: str) -> Change:
        was, now = old.pays(name), new.pays(name)
        gains = dict(zip(_GAINS, map(operator.sub, was, now), strict=True))
        return Change(
            participant=name,
            mean_sr_share_before=old.shares[name] / max(count, 1),
            mean_sr_share_after=new.shares[name] / max(count, 1),
            pays_before=sum(was, Decimal()),
            pays_after=sum(now, Decimal()),
            gain=sum(gains.values()),
            **gains,
        )

    changes = [change(name) for name in sorted({*old.cents, *new.cents, *old.shares, *new.shares})]
    changes.sort(key=lambda e: (-e.gain, e.mean_sr_share_after - e.mean_sr_share_before))
    unconfirmed = sorted(old.unconfirmed | new.unconfirmed)
    caveats = for_answer(first_of_each([*old.caveats, *new.caveats]))
    named = list(map(format_month, months))
    return Comparison(books.market, named, count, changes, unconfirmed, caveats)


def _settled_under(books: MarketState, rules: Rulebook) -> MarketState:
    first_day, books = rules.first_day_unlike(books.rules), books.under(rules)
    if first_day is not None:
        settlement = Settlement(books, Timing(), charges=LAYOUT.charges)
        settlement.revise_from(first_day * INTERVALS_PER_DAY)
        deque(settlement.finish(), maxlen=0)
    return books


def comparison_text(found: Comparison, before: str, after: str) -> str:
    months = " to ".join(dict.fromkeys((found.months[0], found.months[-1])))
    services = [
        each
        for each in FULL_LAYOUT.services
        if each in LAYOUT.services or any(_gain(row, each) for row in found.participants)
    ]
    headings = [*_HEADINGS, *(each.heading for each in services), "gain $"]
    rows = [_row(each, services) for each in found.participants]
    lines = [
        f"{found.market}  {months}  {found.intervals:,} interval(s), from {before} to {after}",
        *aligned([headings, *rows], "<".ljust(len(headings), ">")),
    ]
    if not any(each.pays_before or each.pays_after for each in found.participants):
        lines.append("  Dollars need prices and reserve terms, or Capacity Credits.")
    if count := len(found.unconfirmed):
        lines.append(f"  rests on {count} unconfirmed value(s): see `wemsettle rules`")
    lines += [f"  {each}" for each in caveat_lines(found.caveats)]
    return "\n".join(map(printable, lines))


def _gain(each: Change, service: Service) -> Decimal:
    dollars: Decimal = getattr(each, f"{service.name}_gain")
    return dollars


def _row(each: Change, services: Sequence[Service]) -> list[str]:
    gains = [*(_gain(each, service) for service in services), each.gain]
    return [
        each.participant,
        *(f"{share:.2%}" for share in (each.mean_sr_share_before, each.mean_sr_share_after)),
        *(f"{dollars:,}" for dollars in (each.pays_before, each.pays_after)),
        *(f"{dollars:+,}" if dollars else "0.00" for dollars in gains),
    ]
