"""Brings the daily accounts up to date after a change, and finds the days that it may alter.

It runs at once, since the current interval depends on it, but assesses a day again only if that
day's own sums could differ. New parameters, a backdated registration or a facility's first credits
can take in all of history, and new input waits for that.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from worker.charges.refunds.assessment import Assessment, annual_caps
from worker.charges.refunds.balances import Account, Balance
from worker.charges.refunds.pages import ACCOUNTS, TIMELINE
from worker.charges.refunds.windows import exempt_count, opening_balance
from worker.engine.state.market_state import MarketState
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in, month_of_day
from worker.rules.capacity.refund_cap import reaches_cap
from worker.rules.parameters import EXEMPT_COUNT_DAYS, REBATE_LOOKBACK_INTERVALS


class Visit(NamedTuple):
    day: int
    altered: bool  # whether its results may have changed
    assessment: Assessment | None = None


def sweep(books: MarketState, changed: set[int], last_day: int) -> Iterator[Visit]:
    """Visits each day from the first in `changed`, until there is nothing left to carry on.

    A day is assessed again only if what it adds to the balance could differ. Otherwise it
    just takes its new opening balance, which is far cheaper.
    """
    last_changed, recounted_until = max(changed), min(changed) - 1
    for day in books[TIMELINE].view().between(min(changed), last_day):
        month, opening = month_of_day(day), opening_balance(books, day)
        kept = books[ACCOUNTS].view(month).get(day)
        if kept is None or day in changed or _bears_on(books, day, kept, opening):
            assessment = Assessment(books, day, opening)
            counted = assessment.own["exempt_parts"]
            if not np.array_equal(counted, kept.own["exempt_parts"] if kept else 0 * counted):
                recounted_until = day + books.rules.longest(EXEMPT_COUNT_DAYS)
            books[ACCOUNTS].edit(month).put(day, Account(opening, assessment.own))
            yield Visit(day, True, assessment)
            continue
        if (kept.opening != opening).any():
            books[ACCOUNTS].edit(month).put(day, Account(opening, kept.own))
        elif day > max(last_changed, recounted_until):
            return
        yield Visit(day, day <= recounted_until)


def _bears_on(books: MarketState, day: int, kept: Account, opening: Balance) -> bool:
    """Whether earlier days have moved this one's history, exemption, eligibility or annual cap."""
    oldest = intervals_in(day).start - books.rules.value(REBATE_LOOKBACK_INTERVALS, day)
    has_moved = kept.opening["read_from"] != opening["read_from"]
    for name in ("last_generated", "last_unread"):
        then, now = (
            each[name].clip(oldest, oldest + INTERVALS_PER_DAY) for each in (kept.opening, opening)
        )
        has_moved |= then != now
    dollars = ["year_refunds", "year_refunds_most"]
    most = np.maximum(kept.opening["year_refunds_most"], opening["year_refunds_most"])
    near_cap = reaches_cap(most + kept.own["year_refunds_most"], annual_caps(books, day))
    has_moved |= near_cap & (kept.opening[dollars] != opening[dollars])
    has_moved |= exempt_count(books, day, opening).exempt != kept.own["exempt"]
    return bool(has_moved.any())
