"""A balance is each holder's running sums, which one Trading Day hands on to the next.

A day's account is its opening balance and what the day itself added. The timeline lists the days
that have one. So a window of any length is the difference of two balances.
"""

from bisect import bisect_left, bisect_right, insort
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from worker.rules.appendix_2.readings import ABSENT
from worker.state.pages import Page

# An entry for each holder of credits, in order of name. The layout is stored.
Balance = NDArray[np.void]
_BALANCE = np.dtype(
    [
        ("forced_milliwatts", "<i8"),  # these three run from the first day, so a window's
        ("capped_intervals", "<i8"),  # sum is the difference of two
        ("exempt_parts", "<i8"),
        ("last_generated", "<i8"),  # an interval
        ("last_unread", "<i8"),  # the last in which it may have generated without our knowing
        ("read_from", "<i8"),  # the first closed interval in the unbroken run of days with any
        ("year_refunds", "<f8"),  # the known dollars in the capacity year, before the cap
        ("year_refunds_most", "<f8"),  # with the most that those which are not known could be
        ("exempt", "?"),  # not carried: whether the day's own Planned Outage is Refund Exempt
    ]
)
_SUMS = (
    "forced_milliwatts",
    "capped_intervals",
    "exempt_parts",
    "year_refunds",
    "year_refunds_most",
)
NEVER = 2**40  # an interval after any other


def blank_balance(holders: int) -> Balance:
    balance = np.zeros(holders, _BALANCE)
    balance["last_generated"] = balance["last_unread"] = ABSENT
    balance["read_from"] = NEVER
    return balance


class Account(NamedTuple):
    """One day: the balance as it began, and what the day itself added."""

    opening: Balance
    own: Balance

    def closing(self) -> Balance:
        balance = self.opening.copy()
        for name in _SUMS:
            balance[name] += self.own[name]
        for name in ("last_generated", "last_unread"):
            balance[name] = np.maximum(self.opening[name], self.own[name])
        read_from = np.minimum(self.opening["read_from"], self.own["read_from"])
        balance["read_from"] = np.where(self.own["read_from"] == NEVER, NEVER, read_from)
        return balance


class Accounts(Page):
    """The accounts of one Trading Month, by day."""

    days: dict[int, tuple[bytes, bytes]] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + sum(2 * len(own) for _, own in self.days.values())

    @cached_property
    def derived(self) -> dict[int, Any]:
        """By day, a place for what is computed from its refunds. A new account empties it."""
        return {}

    def get(self, day: int) -> Account | None:
        stored = self.days.get(day)
        return stored and Account(*(np.frombuffer(raw, _BALANCE) for raw in stored))

    def put(self, day: int, account: Account) -> None:
        self.days[day] = account.opening.tobytes(), account.own.tobytes()
        self.derived.pop(day, None)


class Timeline(Page):
    """The days with a closed interval or a record. Up to `last_closed`, each has an account."""

    days: list[int] = []  # in order
    first_outage: int = NEVER  # the first interval with an outage record, even one of 0 MW
    last_closed: int | None = None  # it never goes back, even if that interval is withdrawn
    # What has changed since the last sweep:
    outdated_days: set[int] = set()
    outage_days: set[int] = set()  # and so has each window that holds one of these
    first_outage_may_move: bool = False

    def add(self, day: int) -> None:
        if not self.between(day, day):
            insort(self.days, day)

    def has_closed(self, interval: int) -> bool:
        """Whether the accounts have reached the interval."""
        return self.last_closed is not None and interval <= self.last_closed

    def outdate_from(self, first_day: int) -> None:
        self.outdated_days.update(self.days[bisect_left(self.days, first_day) :])

    def between(self, first_day: int, last_day: int) -> list[int]:
        return self.days[bisect_left(self.days, first_day) : bisect_right(self.days, last_day)]

    def before(self, day: int) -> int | None:
        at = bisect_left(self.days, day)
        return self.days[at - 1] if at else None
