"""The times that a downloaded file speaks for, so that what it lacks there has no value."""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property, lru_cache
from itertools import repeat

from worker.feeds.extract import Extract
from worker.files.contents import contents_of, sheets_of
from worker.files.read_options import ReadOptions
from worker.files.tables.table import Header, find_table
from worker.model.bad_event import BadEventError
from worker.model.calendar import INTERVAL_US, parse_time_us
from worker.model.dialects.dates import WrongOrderError, read_time

_HEADINGS = ("dispatchinterval", "tradinginterval", "interval")


class Cover:
    """From its first row's time to its last's, less each half hour that has a rejected row.

    It goes by rows, since one whose cells are blank gives no event. They are read only if need be.
    """

    def __init__(self, extract: Extract, options: ReadOptions) -> None:
        self._extract, self._options = extract, options

    def has(self, time_us: int) -> bool:
        if not self._extract.rejections and _is_within(time_us, self._extract.edges_us):
            return True
        edges_us, doubtful = self._by_rows
        return _is_within(time_us, edges_us) and time_us // INTERVAL_US not in doubtful

    @cached_property
    def _by_rows(self) -> tuple[list[int], set[int]]:
        sources = (each["source"] for each in self._extract.rejections)
        bad_rows = {(each["file"], each["line"]) for each in sources}
        times_us, doubtful = set(), set()
        for name, line, cell in self._time_cells():
            if (time_us := _time_us(cell, self._options.month_first)) is not None:
                times_us.add(time_us)
                if (name, line) in bad_rows:
                    doubtful.add(time_us // INTERVAL_US)
        return [min(times_us), max(times_us)] if times_us else [], doubtful

    def _time_cells(self) -> Iterator[tuple[str, int, str]]:
        for content in contents_of(self._extract.path, self._options):
            if found := find_table(sheets_of(content), self._options, _place_of_time):
                table, place = found
                for stretch, is_data in table.stretches():
                    lines, cells = (
                        stretch.lines[is_data].tolist(),
                        stretch.cells(place).tolist(is_data),
                    )
                    yield from zip(repeat(table.origin.name), lines, cells)


def _is_within(time_us: int, edges_us: list[int]) -> bool:
    return bool(edges_us) and edges_us[0] <= time_us <= edges_us[1]


def _place_of_time(header: Header) -> int | None:
    headings = ["".join(filter(str.isalpha, each.lower())) for each in header.headings]
    return next((headings.index(each) for each in _HEADINGS if each in headings), None)


@lru_cache(maxsize=1024)
def _time_us(cell: str, month_first: bool) -> int | None:
    with suppress(BadEventError, WrongOrderError, ValueError):
        return parse_time_us(read_time("interval", cell, month_first))
    return None
