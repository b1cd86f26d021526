"""What a record has done to a market so far, for the results that follow from it."""

from collections.abc import Set
from dataclasses import dataclass, field
from typing import NamedTuple


@dataclass
class ChangedPeriods:
    days: set[int] = field(default_factory=set)  # Trading Days with a closed interval changed
    from_day: int | None = None  # any Trading Day from this one on may have changed
    months: set[int] = field(default_factory=set)  # whose statement may be out of date
    # Those whose statement must not wait for a day's end.
    urgent_months: set[int] = field(default_factory=set, kw_only=True)

    @property
    def has_days(self) -> bool:
        return bool(self.days) or self.from_day is not None

    def note_from(self, day: int) -> None:
        self.from_day = day if self.from_day is None else min(day, self.from_day)

    def take_days(self) -> tuple[set[int], int | None]:
        taken, self.days, self.from_day = (self.days, self.from_day), set(), None
        return taken


class Due(NamedTuple):
    """What each charge is given to settle."""

    intervals: set[int]  # to issue now: `closed`, and the revisions that need not wait their turn
    closed: set[int]  # these have their first results now
    changed: set[int]  # `intervals`, and those that have gone to the backlog
    days: set[int]  # as in ChangedPeriods, since the last Due
    from_day: int | None
    revisions: bool  # if not, only `closed` is to be issued
    withdrawn: Set[int] = frozenset()  # these had results, and have no reading left
