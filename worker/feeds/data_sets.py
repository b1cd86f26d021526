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
_ENDING = re.compile(r"(?:\.(?:csv|json|zip|gz))+\Z", re.I)
_DATE = re.compile(
    r"(?<![0-9])(20[0-9]{2})"
    r"(?:(?:[-_. ]?(0[1-9]|1[0-2])|[-_. ]([1-9]))(?:[-_. ]?[0-3][0-9](?:[0-9]{4,6})?)?)?(?![0-9])"
)


class Folder(NamedTuple):
    place: int  # in the order of sending, and in the cache's names, so that replay has it too
    data_set: str
    name: str  # on the site
    era: range | None = None  # the months that it is for. None for standing data.

    @property
    def cached_as(self) -> str:
        return f"{self.place}-{self.name}"

    def months_within(self, months: range) -> range:
        era = self.era or months
        return range(max(era.start, months.start), min(era.stop, months.stop))


FACILITY_LIST = Folder(10, "facilities", "post-facilities")
FOLDERS = (
    FACILITY_LIST,
    Folder(20, "credits", "capacity-credits-since-market-start"),
    Folder(30, "prices", "balancing-summary", _BEFORE),
    Folder(31, "prices", "reference-trading-price-csv", _SINCE),
    Folder(40, "clearing-prices", "market-clearing-prices-csv", _SINCE),
    Folder(50, "requirements", "market-requirements-csv", _SINCE),
    Folder(60, "schedules", "market-schedule-csv", _SINCE),
    Folder(70, "scada", "facility-scada", _BEFORE),
    Folder(71, "scada", "facility-scada-csv", _SINCE),
)
DATA_SETS = tuple(dict.fromkeys(each.data_set for each in FOLDERS))
SCADA = "scada"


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
    """What stays the same when a file is zipped."""
    return _ENDING.sub("", name).lower()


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
    if folder.era is None:
        return [name for name in ordered if not months_named(name)] or ordered[-1:]
    wanted = set(folder.months_within(months))
    return [name for name in ordered if not wanted.isdisjoint(months_named(name))]


def months_lacking(folder: Folder, names: Iterable[str], months: range) -> list[int]:
    named = {month for name in names for month in months_named(name)}
    return [month for month in folder.months_within(months) if month not in named]


def in_words(months: Iterable[int]) -> str:
    """Such as "2023-01 to 2023-03, 2023-07"."""
    runs = groupby(enumerate(months), lambda each: each[1] - each[0])
    named = ([format_month(month) for _, month in run] for _, run in runs)
    return ", ".join(run[0] if len(run) == 1 else f"{run[0]} to {run[-1]}" for run in named)
