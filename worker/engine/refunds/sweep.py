"""Brings the daily accounts up to date after a change, and finds the results that it alters."""

from collections.abc import Iterator

import numpy as np

from worker.calendar import INTERVALS_PER_DAY, intervals_in, month_of_day
from worker.engine.books import Books
from worker.engine.refunds.assessment import Assessment, annual_caps
from worker.engine.refunds.balances import Account, Balance
from worker.engine.refunds.windows import opening_balance
from worker.rules.parameters import EXEMPT_COUNT_DAYS, REBATE_LOOKBACK_INTERVALS
from worker.rules.refund_cap import reaches_cap


def sweep(books: Books, changed: set[int], last_day: int) -> Iterator[Assessment | None]:
    """For each day from the first in `changed`: its assessment, or None if that still holds.

    A day that is not assessed again only has its opening balance carried forward. The sweep
    ends once nothing is left to carry.
    """
    last_changed, recount_until = max(changed), min(changed) - 1
    for day in books.timeline.view().between(min(changed), last_day):
        month, opening = month_of_day(day), opening_balance(books, day)
        kept = books.accounts.view(month).get(day)
        if (
            kept is None
            or day in changed
            or day <= recount_until
            or _bears_on(books, day, kept, opening)
        ):
            assessment = Assessment(books, day, opening)
            own = assessment.own
            before = (
                np.zeros_like(own["exempt_parts"]) if kept is None else kept.own["exempt_parts"]
            )
            if not np.array_equal(before, own["exempt_parts"]):
                recount_until = day + books.rules.longest(EXEMPT_COUNT_DAYS)
            books.accounts.edit(month).put(day, Account(opening, own))
            yield assessment
        elif kept.opening.tobytes() != opening.tobytes():
            books.accounts.edit(month).put(day, Account(opening, kept.own))
            yield None
        elif day > last_changed:
            return


def _bears_on(books: Books, day: int, kept: Account, opening: Balance) -> bool:
    """Whether a new opening balance can move eligibility or the annual cap within the day."""
    oldest = intervals_in(day).start - books.rules.value(REBATE_LOOKBACK_INTERVALS, day)
    then, now = (
        each["last_generated"].clip(oldest, oldest + INTERVALS_PER_DAY)
        for each in (kept.opening, opening)
    )
    then_dollars, now_dollars = kept.opening["year_refunds"], opening["year_refunds"]
    most = np.maximum(then_dollars, now_dollars) + kept.own["year_refunds"]
    near_cap = (then_dollars != now_dollars) & reaches_cap(most, annual_caps(books, day))
    return bool((then != now).any() or near_cap.any())
