"""Keeps each result's last revision. They wait in a temporary file, a Trading Day to a bucket."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import cast

from worker.charges.runway.columns import RunwayColumns
from worker.engine.state.packing import TEMPORARY
from worker.files.spool import Spool
from worker.model.calendar import (
    day_of,
    format_day,
    format_interval,
    format_month,
    month_of,
    parse_interval,
)
from worker.model.rejections import Rejected
from worker.model.results import Result, encode_result, period_of

Outcome = Result | RunwayColumns
_Packed = tuple[str, str, bytes, bool]  # the period, the market, the result and if it is empty


def last_revisions(outcomes: Iterable[Outcome]) -> Iterator[Rejected | bytes | RunwayColumns]:
    """Every rejection, then the last revisions in order of type and time: as columns, or JSON.

    An interval that is no longer settled is left out, as if its readings had never come.
    """
    unsettled: set[tuple[str, str]] = set()  # by period and market, with their months
    spool = Spool[tuple[str, str], _Packed | RunwayColumns]()
    for each in outcomes:
        if isinstance(each, RunwayColumns):
            if "withdrawn" in each.flags[0]:  # such a one comes alone
                unsettled |= _periods(each.intervals[0], each.market)
            spool.add(("runway", format_day(day_of(each.intervals[0]))), each)
        elif each["type"] == "rejected":
            yield cast(Rejected, each)
        else:
            packed = TEMPORARY.pack(encode_result(each))
            period = period_of(each)
            is_empty = "withdrawn" in each or each.get("intervals_settled") == 0
            if is_empty and each["type"] == "runway":
                unsettled |= _periods(parse_interval(period), each["market"])
            spool.add((each["type"], period[:10]), (period, each["market"], packed, is_empty))
    for _, bucket in spool.drain():
        encoded: dict[tuple[str, str], bytes] = {}
        rows: dict[tuple[int, str], tuple[RunwayColumns, int]] = {}
        for kept in bucket:
            if isinstance(kept, RunwayColumns):
                rows |= {(at, kept.market): (kept, row) for row, at in enumerate(kept.intervals)}
            elif kept[3] and kept[:2] in unsettled:
                encoded.pop(kept[:2], None)
            else:
                encoded[kept[:2]] = kept[2]
        rows = {
            key: (own, row) for key, (own, row) in rows.items() if "withdrawn" not in own.flags[row]
        }
        yield from (bytes(TEMPORARY.unpack(encoded[key])) for key in sorted(encoded))
        for _, alike in groupby(map(rows.__getitem__, sorted(rows)), lambda each: id(each[0])):
            chosen = list(alike)
            yield chosen[0][0].take(list(map(itemgetter(1), chosen)))


def _periods(interval: int, market: str) -> set[tuple[str, str]]:
    return {(format_interval(interval), market), (format_month(month_of(interval)), market)}
