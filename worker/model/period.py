"""The Trading Month, Trading Interval or Dispatch Interval that a result or a question is about."""

import re
from typing import Literal, NamedTuple

from worker.model import calendar
from worker.model.bad_event import BadEventError
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, Cadence
from worker.model.checks import moment_us
from worker.model.dialects.dates import WrongOrderError, read_month, read_time
from worker.model.errors import CannotRunError

# What there is one result for. Each is also the field of a result that names it.
Per = Literal["month", "interval", "dispatch_interval"]


class Period(NamedTuple):
    month: int
    interval: int | None = None
    dispatch: int | None = None  # within `interval`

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
        if self.interval is None:
            return "month"
        return "interval" if self.dispatch is None else "dispatch_interval"

    @property
    def number(self) -> int:
        """Of the shortest period that it names."""
        if self.dispatch is not None:
            return self.dispatch
        return self.month if self.interval is None else self.interval

    @property
    def intervals(self) -> range:
        if self.interval is None:
            return calendar.intervals_of(self.month)
        return range(self.interval, self.interval + 1)

    def numbers(self, cadence: Cadence) -> range:
        """The intervals of that length which it overlaps."""
        if cadence is FIVE_MINUTES and self.dispatch is not None:
            return range(self.dispatch, self.dispatch + 1)
        return cadence.within(self.intervals)

    def in_cadence(self, cadence: Cadence) -> "Period":
        """The interval of that length in which it starts. A month stays as it is."""
        return self if self.interval is None else Period.of(cadence, self.numbers(cadence).start)

    def __str__(self) -> str:
        """As results write it."""
        if self.dispatch is not None:
            return FIVE_MINUTES.format(self.dispatch)
        if self.interval is None:
            return calendar.format_month(self.month)
        return calendar.format_interval(self.interval)
