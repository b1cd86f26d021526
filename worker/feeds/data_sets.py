"""AEMO's folders, and which of a folder's files a range of months needs."""

import re
from collections.abc import Collection, Iterable
from itertools import groupby
from typing import NamedTuple

from worker.model.calendar import format_month, month_of_day, parse_month
from worker.model.errors import CannotRunError, did_you_mean
from worker.rules.reform import REFORM_DAY

DEFAULT_BASE_URL = "https://data.wa.aemo.com.au/public/public-data/datafiles/"

_BEFORE = range(month_of_day(REFORM_DAY))
_SINCE = range(_BEFORE.stop, parse_month("2100-01"))
_ALWAYS = range(_SINCE.stop)
_PRICED = range(parse_month("2021-10"), _SINCE.stop)  # the first file that we know of
_MARKET_DATA = "../../market-data"
_REPORTS = f"{_MARKET_DATA}/wemde/tradingReport/tradingDayReport"
DISPATCH_SOLUTIONS = f"{_MARKET_DATA}/wemde/dispatchSolution/dispatchData/current"
_MIDNIGHT = re.compile(r"(?<=_20[0-9]{6})0000\Z")
_ENDING = re.compile(r"(?:\.(?:csv|json|zip|gz))+\Z", re.I)
_DATE = re.compile(
    r"(?<![0-9])(20[0-9]{2})"
    r"(?:(?:[-_. ]?(0[1-9]|1[0-2])|[-_. ]([1-9]))(?:[-_. ]?[0-3][0-9](?:[0-9]{4,6})?)?)?(?![0-9])"
)


class Folder(NamedTuple):
    place: int  # in the order of sending, and in the cache's names, so that replay has it too
    data_set: str
    name: str
    era: range = _ALWAYS  # the months that it is for
    is_standing: bool = False  # one file holds for all times
    elsewhere: tuple[str, ...] = ()  # its paths from the base address, if that is not its name
    read_with: str = ""  # a data set whose files say how to read its own
    first_month_of_year: int = 1  # of a year that a file is named for

    @property
    def cached_as(self) -> str:
        return f"{self.place}-{self.name}"

    @property
    def paths(self) -> tuple[str, ...]:
        return self.elsewhere or (self.name,)

    def months_within(self, months: range) -> range:
        return range(max(self.era.start, months.start), min(self.era.stop, months.stop))

    def months_of(self, name: str) -> range:
        """The months that one of the data set's files is for."""
        named, later_by = months_named(name), self.first_month_of_year - 1
        return range(named.start + later_by, named.stop + later_by) if named else named


FACILITY_LIST = Folder(10, "facilities", "post-facilities", is_standing=True)
CAPACITY_PRICES = Folder(
    15, "capacity-prices", "reserve-capacity-prices", _PRICED, first_month_of_year=10
)
OUTAGE_REGISTER = Folder(
    26,
    "outages",
    "realtime-outages",
    _SINCE,
    is_standing=True,
    elsewhere=(f"{_MARKET_DATA}/outages/realtime-outages",),
)
FOLDERS = (
    FACILITY_LIST,
    CAPACITY_PRICES,
    Folder(
        20,
        "credits",
        "capacity-credits-since-market-start",
        is_standing=True,
        read_with=CAPACITY_PRICES.data_set,
    ),
    Folder(25, "outages", "outages", _BEFORE),
    OUTAGE_REGISTER,
    Folder(30, "prices", "balancing-summary", _BEFORE),
    Folder(31, "prices", "reference-trading-price-csv", _SINCE),
    Folder(40, "clearing-prices", "market-clearing-prices-csv", _SINCE),
    Folder(50, "requirements", "market-requirements-csv", _SINCE),
    Folder(60, "schedules", "market-schedule-csv", _SINCE, read_with="requirements"),
    Folder(
        65,
        "reports",
        "trading-day-report",
        _SINCE,
        elsewhere=(f"{_REPORTS}/current", f"{_REPORTS}/previous"),
    ),
    Folder(70, "scada", "facility-scada", _BEFORE),
    Folder(71, "scada", "facility-scada-csv", _SINCE),
)
DATA_SETS = tuple(dict.fromkeys(each.data_set for each in FOLDERS))


def data_sets_named(text: str) -> frozenset[str]:
    names = frozenset(each.strip().lower() for each in text.split(","))
    for name in sorted(names.difference(DATA_SETS, ["all"])):
        raise CannotRunError(
            f"--data-sets has {name[:60]!r}: use all, or some of {', '.join(DATA_SETS)}, joined "
            f"by commas.{did_you_mean(name, DATA_SETS)}"
        )
    return frozenset(DATA_SETS) if "all" in names else names


def folders_for(data_sets: Collection[str], months: range) -> list[Folder]:
    return [each for each in FOLDERS if each.data_set in data_sets and each.months_within(months)]


def stem_of(name: str) -> str:
    """What stays the same when a file is zipped. A report's name then loses its time, too."""
    return _MIDNIGHT.sub("", _ENDING.sub("", name).lower())


def months_named(name: str) -> range:
    """By the first year, month or day in a file's name. Empty if it has none."""
    if not (found := _DATE.search(name)):
        return range(0)
    month = found[2] or found[3]
    first = parse_month(f"{found[1]}-{month or 1}")
    return range(first, first + (1 if month else 12))


def choose(folder: Folder, names: Iterable[str], months: range) -> list[str]:
    """Oldest first. Of one file in two forms it takes the packed one, which asks less of a site."""
    data = filter(_ENDING.search, names)
    packed_last = sorted(data, key=lambda name: (name.lower().endswith((".zip", ".gz")), name))
    distinct = {stem_of(name): name for name in packed_last}.values()
    ordered = sorted(distinct, key=lambda name: (months_named(name).start, stem_of(name)))
    if folder.is_standing:
        return [name for name in ordered if not months_named(name)] or ordered[-1:]
    wanted = set(folder.months_within(months))
    return [name for name in ordered if not wanted.isdisjoint(folder.months_of(name))]


def months_lacking(folder: Folder, names: Iterable[str], months: range) -> list[int]:
    named = {month for name in names for month in folder.months_of(name)}
    return [month for month in folder.months_within(months) if month not in named]


def in_words(months: Iterable[int]) -> str:
    """Such as "2023-01 to 2023-03, 2023-07"."""
    runs = groupby(enumerate(months), lambda each: each[1] - each[0])
    named = ([format_month(month) for _, month in run] for _, run in runs)
    return ", ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in named)
