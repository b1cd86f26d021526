"""Issues `runway` results."""

from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np
import orjson

from worker.calendar import INTERVALS_PER_DAY, format_interval, month_of_day
from worker.engine.books import Books
from worker.engine.ledger import digest
from worker.engine.quality import flags_in
from worker.engine.registry import Roster
from worker.engine.shares import (
    Run,
    by_participant,
    readings_in,
    runs_of,
    shares_in,
    unregistered_in,
)
from worker.results import FacilityShare, Runway
from worker.rules.arrays import Floats, Integers
from worker.rules.full_runway import rank_facilities
from worker.rules.parameters import RUNWAY_PARAMETERS
from worker.rules.readings import SOURCES


def issue_runways(books: Books, intervals: Iterable[int]) -> Iterator[Runway]:
    """The next revision of each interval whose result is new or has changed, in time order."""
    for count, run in enumerate(runs_of(books, intervals)):
        if count:
            books.trim()  # a restatement may span years
        yield from _issue(books, run)


def _issue(books: Books, run: Run) -> Iterator[Runway]:
    roster, month = run.roster, month_of_day(run.day)
    books.contents.edit().months.add(month)
    ledger = books.ledgers.edit(month)
    readings = readings_in(books, run)
    method, mw, fsrs = shares_in(books, run, readings)
    rank = rank_facilities(mw)
    overridden = _overridden(books, run.day)
    strangers, reported = unregistered_in(books, run)
    for row, (slot, flags) in enumerate(zip(run.slots, flags_in(books, run), strict=True)):
        interval = run.day * INTERVALS_PER_DAY + slot
        unregistered = list(compress(strangers, reported[row]))
        energy_wh, source, synchronised = (column[row] for column in readings)
        # Only flags that are raised count, so that digests from before there were flags still hold.
        notes = orjson.dumps([unregistered, flags] if flags else unregistered)
        both = digest(roster.fingerprint, source.tobytes(), notes)
        revision = ledger.next_revision(
            interval,
            content=digest(both, f"{ledger.status} {method}".encode(), *_raw(mw[row], fsrs[row])),
            basis=digest(both, *_raw(energy_wh, synchronised, roster.intermittent), *overridden),
        )
        if revision is not None:
            facilities = _facility_shares(roster, mw[row], rank[row], fsrs[row], source)
            shares = by_participant(roster, fsrs[row])
            books.cost_ledgers.edit(run.day).sr_shares[interval] = shares
            yield {
                "type": "runway",
                "market": books.market,
                "interval": format_interval(interval),
                "status": ledger.status,
                "revision": revision,
                "method": method,
                "facilities": facilities,
                "participants": [
                    {"participant": participant, "sr_share": share}
                    for participant, share in shares.items()
                ],
                "missing": [each["facility"] for each in facilities if each["source"] == "missing"],
                "unregistered": unregistered,
                **flags,
            }


def _overridden(books: Books, day: int) -> list[bytes]:
    """Part of a result's basis, so that an override revises an estimate too."""
    return [
        f"{each.name} {value}".encode()
        for each in RUNWAY_PARAMETERS
        if (value := books.rules.value(each, day)) != each.at(day * INTERVALS_PER_DAY)
    ]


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
