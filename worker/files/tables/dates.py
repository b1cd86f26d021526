"""A table's dates are read day first, unless `--month-first` is given. Some show which is right.

A date such as 13/09/2026 shows that the day is first, and 10/09/2026 leaves it open. One date that
can only be the other way round refuses the table, since the others would be misread in silence.
"""

from worker.files.remarks import Remarks
from worker.model.dialects.dates import (
    WrongOrderError,
    day_and_month_in,
    read_month,
    read_time,
    with_days_added,
)


class Dates:
    """The reader of one table's dates and times. It raises BadEventError or WrongOrderError."""

    def __init__(self, month_first: bool, serial_days_late: int) -> None:
        self.month_first = month_first
        self.is_order_shown = False
        self._has_open_date = False
        self._serial_days_late = serial_days_late

    def time(self, column: str, cell: str, is_swapped: bool = False) -> str:
        """The cell in ISO 8601. `is_swapped` tries its day and month the other way round."""
        if not (is_swapped or self.is_order_shown):
            self.see(cell)
        return read_time(column, self._from_usual_day_0(cell), self.month_first != is_swapped)

    def month(self, column: str, cell: str) -> str:
        return read_month(column, self._from_usual_day_0(cell), self.month_first)

    def see(self, cell: str, is_used: bool = True) -> None:
        """Note what a cell shows of the order. One that is not used can only confirm it."""
        if date := day_and_month_in(cell):
            day, month = date[::-1] if self.month_first else date
            self.is_order_shown |= month <= 12 < day <= 31
            self._has_open_date |= is_used and day != month and max(date) <= 12

    def remark_on_order(self, remarks: Remarks) -> None:
        if self._has_open_date and not (self.is_order_shown or self.month_first):
            remarks.say_day_first()

    def advice(self, error: WrongOrderError | str) -> str:
        """What to tell of a date that has the other order or, given its cell, that may have."""
        order, advice = "month", "give --month-first"
        if self.month_first:
            order, advice = "day", "leave out --month-first"
        cell, verb = (error, "may have") if isinstance(error, str) else (error.args[0], "has")
        return f"{cell!r} {verb} its {order} first, so other dates may be misread: {advice}"

    def _from_usual_day_0(self, cell: str) -> str:
        return with_days_added(cell, self._serial_days_late) if self._serial_days_late else cell
