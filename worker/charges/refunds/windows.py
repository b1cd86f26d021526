"""A window is a rolling sum, such as of 4,320 intervals. It is a difference of running sums.

The cost does not depend on a window's length: only the days at its two ends are read.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from worker.charges.refunds.balances import NEVER, Account, Balance, blank_balance
from worker.charges.refunds.credits import Holdings
from worker.charges.refunds.openings import openings_in
from worker.charges.refunds.pages import ACCOUNTS, CREDITS, TIMELINE
from worker.charges.refunds.recorded import recorded_milliwatts
from worker.model.calendar import INTERVALS_PER_DAY, intervals_in, month_of_day
from worker.rules.arrays import Integers
from worker.rules.capacity.exempt_outage import COUNT_PARTS, ExemptCount, against_limit
from worker.rules.capacity.outage import Outages, cap_outages
from worker.rules.capacity.refund_cap import capacity_year
from worker.rules.parameters import CAPACITY_YEAR_FIRST_MONTH, EXEMPT_COUNT_DAYS, EXEMPT_COUNT_LIMIT
from worker.state.market_state import MarketState


class WindowSums(NamedTuple):
    forced_milliwatts: Integers
    capped_intervals: Integers
    credits_milliwatts: Integers


def year_of(state: MarketState, day: int) -> range:
    """The months of the day's capacity year."""
    return capacity_year(month_of_day(day), state.rules.value(CAPACITY_YEAR_FIRST_MONTH, day))


def account_of(state: MarketState, day: int) -> Account:
    account = state[ACCOUNTS].view(month_of_day(day)).get(day)
    assert account is not None, "accounts are made in time order"
    return account


def opening_balance(state: MarketState, day: int) -> Balance:
    """The balance as a day begins. The accounts of earlier days must be up to date."""
    earlier = state[TIMELINE].view().before(day)
    if earlier is None:
        balance = blank_balance(len(state[CREDITS].view().history))
    else:
        balance = account_of(state, earlier).closing()
        if year_of(state, earlier) != year_of(state, day):
            balance["year_refunds"] = balance["year_refunds_most"] = 0
    if earlier != day - 1:  # nothing at all is known of the day before
        balance["last_unread"], balance["read_from"] = intervals_in(day).start - 1, NEVER
    for each in openings_in(state, "year_refunds", day):
        if each.day == day:
            balance["year_refunds"][each.column] = each.value
            balance["year_refunds_most"][each.column] = each.value
    for each in openings_in(state, "last_generated", day):
        known = balance["last_generated"]
        known[each.column] = max(known[each.column], int(each.value))
    return balance


def history_from(state: MarketState, account: Account) -> int:
    """The interval from which the outages behind a day are known. It must have a closed interval.

    That is the first outage record, or else the start of the unbroken readings that lead up to
    the day. A stray reading from years before does not vouch for the time since.
    """
    read_from = min(account.opening["read_from"].item(0), account.own["read_from"].item(0))
    return int(min(read_from, state[TIMELINE].view().first_outage))


def credits_and_outages(state: MarketState, day: int) -> tuple[Holdings, Outages]:
    schedule = state[CREDITS].view().schedule
    holdings = schedule.at(np.array(intervals_in(day)))
    recorded = recorded_milliwatts(state, day, schedule.holders)
    return holdings, cap_outages(recorded, holdings.credits_milliwatts)


def exempt_count(state: MarketState, day: int, opening: Balance) -> ExemptCount:
    """4.26.1C(a): the count over the Trading Days that precede this one.

    Chosen: an opening count stays whole until the last day that it could cover has left them.
    """
    first_day = day - state.rules.value(EXEMPT_COUNT_DAYS, day)
    count_parts = opening["exempt_parts"] - opening_balance(state, first_day)["exempt_parts"]
    parts_on = cache(lambda at: opening_balance(state, at)["exempt_parts"])
    for each in openings_in(state, "exempt_count", day):
        if each.day > first_day:
            since = opening["exempt_parts"][each.column] - parts_on(each.day)[each.column]
            count_parts[each.column] = round(each.value * COUNT_PARTS) + since
    return against_limit(count_parts, state.rules.value(EXEMPT_COUNT_LIMIT, day))


def window_sums(
    state: MarketState, day: int, opening: Balance, outages: Outages, length: int
) -> WindowSums:
    """4.26.1(f)(i): for each of the day's intervals, over the `length` that end with it."""
    intervals = np.array(intervals_in(day))
    now = _running(opening, outages)
    first_day, first_slot = divmod(intervals_in(day).start - length, INTERVALS_PER_DAY)
    edges = [
        now if edge == day else _running_on(state, edge)
        for edge in range(first_day, first_day + 1 + bool(first_slot))
    ]
    then = np.concatenate(edges, axis=1)[:, first_slot : first_slot + INTERVALS_PER_DAY]
    credits = state[CREDITS].view().schedule.running_milliwatts
    forced_milliwatts, capped_intervals = now - then
    return WindowSums(
        forced_milliwatts, capped_intervals, credits(intervals) - credits(intervals - length)
    )


def _running_on(state: MarketState, day: int) -> Integers:
    return _running(opening_balance(state, day), credits_and_outages(state, day)[1])


def _running(opening: Balance, outages: Outages) -> Integers:
    forced = opening["forced_milliwatts"] + outages.forced_milliwatts.cumsum(axis=0)
    return np.stack([forced, opening["capped_intervals"] + outages.above_credits.cumsum(axis=0)])
