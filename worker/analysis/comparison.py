"""Two sets of rules on the same data: who gains and who loses."""

import math
import operator
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from decimal import Decimal

from msgspec import Struct

from worker.analysis.figures import reserve_grids
from worker.engine.batch import Timing
from worker.engine.settlement import Settlement
from worker.engine.state.market_state import MarketState
from worker.engine.statements.issuer import statement_body
from worker.engine.statements.month import current_means
from worker.model.calendar import INTERVALS_PER_DAY, format_month, intervals_of
from worker.model.results import amounts_of
from worker.model.text import aligned, printable
from worker.rules.cents import format_cents, parse_cents
from worker.rules.rulebook import Rulebook

_HEADINGS = (
    *("participant", "SR_Share", "becomes", "pays $", "becomes"),
    *("reserve", "following", "capacity", "gain $"),
)


class Change(Struct):
    """Each gain is in dollars, and is negative for a loss."""

    participant: str
    mean_sr_share_before: float
    mean_sr_share_after: float
    pays_before: Decimal  # its net cost, less its Load Following payment
    pays_after: Decimal
    spinning_reserve_gain: Decimal
    load_following_gain: Decimal
    capacity_gain: Decimal
    gain: Decimal


class Comparison(Struct):
    market: str
    months: list[str]
    intervals: int
    participants: list[Change]  # the greatest gain first
    unconfirmed: list[str]


class _Side:
    """The months under one set of rules."""

    def __init__(self, books: MarketState, months: Sequence[int]) -> None:
        self.cents: dict[str, Counter[str]] = defaultdict(Counter)
        self.shares: dict[str, float] = defaultdict(float)  # summed over the intervals
        self.unconfirmed: set[str] = set()
        for month in months:
            body = statement_body(books, month)
            self.unconfirmed.update(body["unconfirmed"])
            for row in body["participants"]:
                for column, dollars in amounts_of(row).items():
                    self.cents[row["participant"]][column] += parse_cents(dollars)
            for grid in reserve_grids(books, intervals_of(month), current_means(books, month)):
                if grid.figure == "fsrs":
                    for at, owner in enumerate(grid.participants):
                        self.shares[owner] += math.fsum(grid.values[:, at])
            books.trim()

    def pays(self, participant: str) -> list[Decimal]:
        """For Spinning Reserve, Load Following and capacity, each less what it receives."""
        own = self.cents[participant]
        parts = (
            own["sr_availability_cost_share"],
            own["lf_market_cost_share"] - own["lf_market_payment"],
            own["capacity_refund"] - own["capacity_rebate"],
        )
        return [Decimal(format_cents(cents)) for cents in parts]


def compare(
    books: MarketState, before: Rulebook, after: Rulebook, months: Sequence[int]
) -> Comparison:
    """It settles the market again under each, so `books` must be a copy that nothing else uses."""
    old = _Side(books := _settled_under(books, before), months)
    new = _Side(_settled_under(books, after), months)
    count = sum(len(books.ledgers.view(month).runway) for month in months)

    def change(name: str) -> Change:
        was, now = old.pays(name), new.pays(name)
        reserve, following, capacity = map(operator.sub, was, now)
        return Change(
            participant=name,
            mean_sr_share_before=old.shares[name] / count,
            mean_sr_share_after=new.shares[name] / count,
            pays_before=sum(was, Decimal()),
            pays_after=sum(now, Decimal()),
            spinning_reserve_gain=reserve,
            load_following_gain=following,
            capacity_gain=capacity,
            gain=reserve + following + capacity,
        )

    changes = [change(name) for name in sorted({*old.cents, *new.cents, *old.shares, *new.shares})]
    changes.sort(key=lambda e: (-e.gain, e.mean_sr_share_after - e.mean_sr_share_before))
    unconfirmed = sorted(old.unconfirmed | new.unconfirmed)
    return Comparison(books.market, list(map(format_month, months)), count, changes, unconfirmed)


def _settled_under(books: MarketState, rules: Rulebook) -> MarketState:
    first_day, books = rules.first_day_unlike(books.rules), books.under(rules)
    if first_day is not None:
        settlement = Settlement(books, Timing(), None, with_refunds=True)
        settlement.revise_from(first_day * INTERVALS_PER_DAY)
        deque(settlement.finish(), maxlen=0)
    return books


def comparison_text(found: Comparison, before: str, after: str) -> str:
    months = " to ".join(dict.fromkeys((found.months[0], found.months[-1])))
    lines = [
        f"{found.market}  {months}  {found.intervals:,} interval(s), from {before} to {after}",
        *aligned([_HEADINGS, *map(_row, found.participants)], "<>>>>>>>>"),
    ]
    if not any(each.pays_before or each.pays_after for each in found.participants):
        lines.append("  Dollars need prices and reserve terms, or Capacity Credits.")
    if count := len(found.unconfirmed):
        lines.append(f"  rests on {count} unconfirmed value(s): see `wemsettle rules`")
    return "\n".join(map(printable, lines))


def _row(each: Change) -> list[str]:
    gains = each.spinning_reserve_gain, each.load_following_gain, each.capacity_gain, each.gain
    return [
        each.participant,
        *(f"{share:.2%}" for share in (each.mean_sr_share_before, each.mean_sr_share_after)),
        *(f"{dollars:,}" for dollars in (each.pays_before, each.pays_after)),
        *(f"{dollars:+,}" if dollars else "0.00" for dollars in gains),
    ]
