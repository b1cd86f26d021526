"""Applies Appendix 2 to closed intervals and issues their `runway` results."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import compress, groupby
from typing import NamedTuple

import numpy as np
import orjson

from worker.calendar import INTERVALS_PER_DAY, day_of, format_interval, month_of_day
from worker.engine.books import Books
from worker.engine.day import Day
from worker.engine.ledger import digest
from worker.engine.means import month_sums
from worker.engine.registry import Roster
from worker.results import FacilityShare, Method, Runway, Status
from worker.rules.applicable_capacity import applicable_capacity_mw
from worker.rules.arrays import Floats, Integers
from worker.rules.full_runway import full_runway_fsrs, rank_facilities
from worker.rules.modified_runway import modified_runway_fsrs
from worker.rules.parameters import RUNWAY_PARAMETERS, Block
from worker.rules.readings import ABSENT, SOURCES, Readings, choose_readings
from worker.rules.sr_share import sr_shares


class _Terms(NamedTuple):
    """What intervals must have in common to be computed together."""

    day: int
    roster: Roster
    method: Method
    threshold_mw: float
    blocks: tuple[Block, ...]


def issue_runways(books: Books, intervals: Iterable[int]) -> Iterator[Runway]:
    """The next revision of each interval whose result is new or has changed, in time order."""

    registry = books.registry.view()
    runs = groupby(sorted(intervals), lambda at: (day_of(at), registry.roster(at)))
    for count, ((day, roster), run) in enumerate(runs):
        if count:
            books.trim()  # a restatement may span years
        terms = _Terms(day, roster, *(books.rules.value(each, day) for each in RUNWAY_PARAMETERS))
        yield from _issue(books, terms, [interval % INTERVALS_PER_DAY for interval in run])


def _issue(books: Books, terms: _Terms, slots: Sequence[int]) -> Iterator[Runway]:
    roster, day, month = terms.roster, books.days.view(terms.day), month_of_day(terms.day)
    books.contents.edit().months.add(month)
    ledger = books.ledgers.edit(month)
    status: Status = "final" if ledger.closed else "estimate"
    readings = choose_readings(day.measurements(roster.facilities, slots), roster.metered)
    mw = _capacity_mw(books, terms, slots, readings, ledger.closed)
    full = terms.method == "full"
    fsrs = full_runway_fsrs(mw) if full else modified_runway_fsrs(mw, terms.blocks)
    rank = rank_facilities(mw)
    overridden = _overridden(books, terms.day)
    for row, unregistered in enumerate(_unregistered(day, roster, slots)):
        interval = terms.day * INTERVALS_PER_DAY + slots[row]
        energy_wh, source, synchronised = (column[row] for column in readings)
        both = digest(roster.fingerprint, source.tobytes(), orjson.dumps(unregistered))
        revision = ledger.next_revision(
            interval,
            content=digest(both, f"{status} {terms.method}".encode(), *_raw(mw[row], fsrs[row])),
            basis=digest(both, *_raw(energy_wh, synchronised, roster.intermittent), *overridden),
        )
        if revision is not None:
            facilities = _facility_shares(roster, mw[row], rank[row], fsrs[row], source)
            shares = sr_shares(fsrs[row], roster.owner_index).tolist()
            yield {
                "type": "runway",
                "market": books.market,
                "interval": format_interval(interval),
                "status": status,
                "revision": revision,
                "method": terms.method,
                "facilities": facilities,
                "participants": [
                    {"participant": participant, "sr_share": share}
                    for participant, share in zip(roster.participants, shares, strict=True)
                ],
                "missing": [each["facility"] for each in facilities if each["source"] == "missing"],
                "unregistered": unregistered,
            }


def _overridden(books: Books, day: int) -> list[bytes]:
    """Part of a result's basis, so that an override revises an estimate too."""
    return [
        f"{each.name} {value}".encode()
        for each in RUNWAY_PARAMETERS
        if (value := books.rules.value(each, day)) != each.at(day * INTERVALS_PER_DAY)
    ]


def _capacity_mw(
    books: Books, terms: _Terms, slots: Sequence[int], readings: Readings, final: bool
) -> Floats:
    roster = terms.roster
    energy_wh, count = readings.energy_wh.copy(), np.ones_like(readings.energy_wh)
    if roster.intermittent.any():
        number = books.registry.view().intermittents
        wanted = [number[name] for name in compress(roster.facilities, roster.intermittent)]
        sums = month_sums(books, terms.day, slots, final)[:, :, wanted]
        energy_wh[:, roster.intermittent], count[:, roster.intermittent] = sums
    return applicable_capacity_mw(energy_wh, count, readings.synchronised, terms.threshold_mw)


def _unregistered(day: Day, roster: Roster, slots: Sequence[int]) -> list[list[str]]:
    strangers = sorted(day.columns.keys() - roster.registered.keys())
    if not strangers:
        return [[] for _ in slots]
    reported = (np.array(day.measurements(strangers, slots)) != ABSENT).any(axis=0)
    return [list(compress(strangers, row)) for row in reported]


def _facility_shares(
    roster: Roster, mw: Floats, rank: Integers, fsrs: Floats, source: Integers
) -> list[FacilityShare]:
    columns = (mw.tolist(), rank.tolist(), fsrs.tolist(), source.tolist())
    return [
        {"facility": f, "participant": p, "mw": m, "rank": r, "fsrs": s, "source": SOURCES[code]}
        for f, p, m, r, s, code in zip(roster.facilities, roster.owners, *columns, strict=True)
    ]


def _raw(*arrays: np.ndarray) -> list[bytes]:
    return [values.tobytes() for values in arrays]
