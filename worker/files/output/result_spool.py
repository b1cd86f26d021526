"""A result spool keeps the latest results of some files on disk, and gives them back in order.

They are worked out a charge and a market at a time, but are read by type and then by time.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from itertools import groupby

from worker.figures.result_columns import ResultColumns, Results, result_type_of
from worker.files.spool import Spool
from worker.model.calendar import day_of, parse_month
from worker.model.period import Period
from worker.model.results import period_of


class ResultSpool:
    """One revision of each result. One thread at a time may use it."""

    def __init__(self) -> None:
        self._spool = Spool[tuple[str, int], Results]()
        self._days = defaultdict[str, set[int]](set)  # by type of result
        self._months = defaultdict[str, set[int]](set)

    @property
    def result_types(self) -> list[str]:
        return sorted({*self._days, *self._months})

    def add(self, results: Results) -> None:
        result_type = result_type_of(results)
        if isinstance(results, ResultColumns):
            self._days[result_type].add(number := results.day)
        else:
            number = parse_month(
                period_of(results)[: len("2026-10")]
            )  # a week's is its first day's
            self._months[result_type].add(number)
        self._spool.add((result_type, number), results)

    def of_type(self, result_type: str) -> Iterator[Results]:
        """The results of one type, in order of time and then of market."""
        for day in sorted(self._days.get(result_type, ())):
            yield from _in_order(self._spool.read((result_type, day)))
        for month in sorted(self._months.get(result_type, ())):
            yield from sorted(self._spool.read((result_type, month)), key=_period_in)

    def about(self, periods: Collection[Period]) -> Iterator[Results]:
        """The results of those periods, among others of their days."""
        days = {day_of(each.interval) for each in periods if each.interval is not None}
        months = {each.month for each in periods if each.interval is None}
        for by_type, numbers in ((self._days, days), (self._months, months)):
            for key in ((kind, number) for kind in by_type for number in numbers):
                yield from self._spool.read(key)


def _period_in(result: Results) -> str:
    return "" if isinstance(result, ResultColumns) else period_of(result)


def _in_order(of_day: Iterable[Results]) -> Iterator[ResultColumns]:
    rows = {
        (number, columns.market): (columns, row)
        for columns in of_day
        if isinstance(columns, ResultColumns)
        for row, number in enumerate(columns.numbers)
    }
    for _, alike in groupby(map(rows.__getitem__, sorted(rows)), lambda each: id(each[0])):
        chosen = list(alike)
        yield chosen[0][0].take([row for _, row in chosen])
