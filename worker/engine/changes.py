"""What a record has done to a market so far, for the results that follow from it."""

from dataclasses import dataclass, field


@dataclass
class Changes:
    closed: set[int] = field(default_factory=set)  # intervals given their first `runway`
    days: set[int] = field(default_factory=set)  # Trading Days with a closed interval changed
    outage_days: set[int] = field(default_factory=set)  # and so each window that holds them
    from_day: int | None = None  # any Trading Day from this one on may have changed
    refunds: set[int] = field(default_factory=set)  # intervals whose `refund` may be out of date
    costs: set[int] = field(default_factory=set)  # likewise `reserve_cost`; `runway` is not
    months: set[int] = field(default_factory=set)  # likewise `statement`
    reread: set[int] = field(default_factory=set)  # likewise the options', backlog or not

    @property
    def alters_results(self) -> bool:
        return bool(self.days or self.outage_days or self.refunds) or self.from_day is not None

    def note_from(self, day: int) -> None:
        self.from_day = day if self.from_day is None else min(day, self.from_day)
