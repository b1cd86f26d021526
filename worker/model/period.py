"""The Trading Interval or Month that a result or a question is about."""

import re
from typing import NamedTuple

from worker.model import calendar
from worker.model.bad_event import BadEventError
from worker.model.checks import moment_us
from worker.model.dialects.dates import WrongOrderError, read_month, read_time
from worker.model.errors import CannotRunError


class Period(NamedTuple):
    month: int
    interval: int | None = None

    @classmethod
    def of_interval(cls, interval: int) -> "Period":
        return cls(calendar.month_of(interval), interval)

    @classmethod
    def parse(cls, text: str, month_first: bool = False) -> "Period":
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
        return cls.of_interval(time_us // calendar.INTERVAL_US)

    @property
    def number(self) -> int:
        """Of the interval, or else of the month."""
        return self.month if self.interval is None else self.interval

    @property
    def intervals(self) -> range:
        if self.interval is None:
            return calendar.intervals_of(self.month)
        return range(self.interval, self.interval + 1)

    def __str__(self) -> str:
        """As results write it."""
        if self.interval is None:
            return calendar.format_month(self.month)
        return calendar.format_interval(self.interval)
