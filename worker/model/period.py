"""A period is the time that a result or a question is about, from a month down to five minutes.

A Trading Month, Week or Day has no `interval`, and is what a statement adds up.
"""

import re
from typing import Literal, NamedTuple

from worker.model import calendar
from worker.model.bad_event import BadEventError
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, Cadence
from worker.model.checks import moment_us
from worker.model.dialects.dates import WrongOrderError, read_month, read_time
from worker.model.errors import CannotRunError

# What there is one result for. Each is also the field of a result that names it.
Per = Literal["month", "week", "day", "interval", "dispatch_interval"]


class Period(NamedTuple):
    month: int  # that it starts in
    interval: int | None = None
    dispatch: int | None = None  # within `interval`
    day: int | None = None  # a Trading Day, or the first of a week
    week_days: int | None = None  # for a week, its length. `worker.rules.weeks` makes those.

    @classmethod
    def of_day(cls, day: int, week_days: int | None = None) -> "Period":
        return cls(calendar.month_of_day(day), day=day, week_days=week_days)

    @classmethod
    def of_interval(cls, interval: int) -> "Period":
        return cls(calendar.month_of(interval), interval)

    @classmethod
    def of(cls, cadence: Cadence, number: int) -> "Period":
        interval = cadence.interval_of(number)
        return cls(calendar.month_of(interval), interval, None if cadence is HALF_HOUR else number)

    @classmethod
    def parse(cls, text: str, month_first: bool = False, cadence: Cadence = HALF_HOUR) -> "Period":
        """A month, or any time in an interval."""
        try:
            if ":" not in text and len(re.findall(r"\w+", text)) == 2:
                text = f"{read_month('', text, month_first)}-01T08:00"
                return cls(calendar.month_of(moment_us("", text) // calendar.INTERVAL_US))
            time_us = moment_us("", read_time("", text, month_first))
        except (BadEventError, WrongOrderError):
            raise CannotRunError(
                f'{text[:60]!r} is neither a time, such as "2019-09-01 08:00" or "1/9/2019 8:00", '
                "nor a month, such as 2019-09"
            ) from None
        return cls.of(cadence, time_us // cadence.length_us)

    @property
    def per(self) -> Per:
        if self.day is not None:
            return "day" if self.week_days is None else "week"
        if self.interval is None:
            return "month"
        return "interval" if self.dispatch is None else "dispatch_interval"

    @property
    def number(self) -> int:
        """Of the shortest period that it names."""
        if self.dispatch is not None:
            return self.dispatch
        if self.day is not None:
            return self.day
        return self.month if self.interval is None else self.interval

    @property
    def days(self) -> range:
        """The Trading Days that it overlaps."""
        if self.interval is not None:
            return range(day := calendar.day_of(self.interval), day + 1)
        if self.day is None:
            return calendar.days_of(self.month)
        return range(self.day, self.day + (1 if self.week_days is None else self.week_days))

    @property
    def months(self) -> range:
        """The Trading Months that it overlaps."""
        last_day = max(self.days.stop - 1, self.days.start)
        return range(self.month, calendar.month_of_day(last_day) + 1)

    @property
    def intervals(self) -> range:
        if self.interval is None:
            days = self.days
            return range(days.start * HALF_HOUR.per_day, days.stop * HALF_HOUR.per_day)
        return range(self.interval, self.interval + 1)

    def numbers(self, cadence: Cadence) -> range:
        """The intervals of that length which it overlaps."""
        if cadence is FIVE_MINUTES and self.dispatch is not None:
            return range(self.dispatch, self.dispatch + 1)
        return cadence.within(self.intervals)

    def in_cadence(self, cadence: Cadence) -> "Period":
        """The interval of that length in which it starts. A longer period stays as it is."""
        return self if self.interval is None else Period.of(cadence, self.numbers(cadence).start)

    def __str__(self) -> str:
        """The period as results write it."""
        if self.dispatch is not None:
            return FIVE_MINUTES.format(self.dispatch)
        if self.day is not None:
            return calendar.format_day(self.day)
        if self.interval is None:
            return calendar.format_month(self.month)
        return calendar.format_interval(self.interval)
