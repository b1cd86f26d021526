"""Keeps each result's last revision. They wait in a temporary file, a Trading Day to a bucket."""

from collections.abc import Iterable, Iterator
from itertools import groupby
from operator import itemgetter
from typing import cast

from worker.charges.runway.columns import RunwayColumns
from worker.engine.result_columns import ResultColumns
from worker.engine.state.packing import TEMPORARY
from worker.files.spool import Spool
from worker.model.calendar import (
    DISPATCHES_PER_DAY,
    FIVE_MINUTES,
    day_of,
    format_day,
    format_interval,
    format_month,
    month_of,
    month_of_day,
    parse_day,
    parse_interval,
)
from worker.model.rejections import Rejected
from worker.model.results import Result, encode_result, period_of

Columns = RunwayColumns | ResultColumns
Outcome = Result | Columns
_Packed = tuple[str, str, bytes, bool]  # the period, the market, the result and if it is empty


def last_revisions(outcomes: Iterable[Outcome]) -> Iterator[Rejected | bytes | Columns]:
    """Every rejection, then the last revisions in order of type and time: as columns, or JSON.

    An interval that is no longer settled is left out, as if its readings had never come.
    """
    unsettled: set[tuple[str, str]] = set()  # by period and market, with their months
    spool = Spool[tuple[str, str], _Packed | Columns | tuple[int, str]]()
    for each in outcomes:
        if isinstance(each, ResultColumns):
            spool.add((each.type, format_day(each.dispatches[0] // DISPATCHES_PER_DAY)), each)
        elif isinstance(each, RunwayColumns):
            bucket = "runway", format_day(day_of(each.intervals[0]))
            if is_gone := "withdrawn" in each.flags[0]:  # such a one comes alone
                unsettled |= _periods(each.intervals[0], each.market)
            spool.add(bucket, (each.intervals[0], each.market) if is_gone else each)
        elif each["type"] == "rejected":
            yield cast(Rejected, each)
        else:
            packed, period = TEMPORARY.pack(encode_result(each)), period_of(each)
            is_empty = "withdrawn" in each or has_nothing_settled(each)
            if is_empty and each["type"] == "runway":
                unsettled |= _periods(parse_interval(period), each["market"])
            if is_empty and FIVE_MINUTES.field in each:
                day, dispatch = parse_day(period), FIVE_MINUTES.parse(period)
                unsettled.add((format_month(month_of_day(day)), each["market"]))
                spool.add((each["type"], format_day(day)), (dispatch, each["market"]))
            elif FIVE_MINUTES.field in each:
                bucket = each["type"], format_day(parse_day(period))
                spool.add(bucket, (period, each["market"], packed, False))
            else:
                spool.add((each["type"], period[:10]), (period, each["market"], packed, is_empty))
    for _, kept in spool.drain():
        yield from _last_of(kept, unsettled)


def _last_of(
    bucket: Iterable[_Packed | Columns | tuple[int, str]], unsettled: set[tuple[str, str]]
) -> Iterator[bytes | Columns]:
    """A number and a market stand for a result that is gone."""
    encoded: dict[tuple[str, str], bytes] = {}
    rows: dict[tuple[int, str], tuple[Columns, int]] = {}
    for kept in bucket:
        if isinstance(kept, Columns):
            numbers = kept.intervals if isinstance(kept, RunwayColumns) else kept.dispatches
            rows |= {(at, kept.market): (kept, row) for row, at in enumerate(numbers)}
        elif len(kept) == 2:
            rows.pop(kept, None)
            encoded.pop((FIVE_MINUTES.format(kept[0]), kept[1]), None)
        elif kept[3] and kept[:2] in unsettled:
            encoded.pop(kept[:2], None)
        else:
            encoded[kept[:2]] = kept[2]
    yield from (bytes(TEMPORARY.unpack(encoded[key])) for key in sorted(encoded))
    for _, alike in groupby(map(rows.__getitem__, sorted(rows)), lambda each: id(each[0])):
        chosen = list(alike)
        yield chosen[0][0].take(list(map(itemgetter(1), chosen)))


def result_type_of(outcome: Outcome) -> str:
    if isinstance(outcome, RunwayColumns):
        return "runway"
    return outcome.type if isinstance(outcome, ResultColumns) else str(outcome["type"])


def has_nothing_settled(result: Result) -> bool:
    return result.get("intervals_settled") == 0 and not result.get("dispatch_intervals_settled")


def _periods(interval: int, market: str) -> set[tuple[str, str]]:
    return {(format_interval(interval), market), (format_month(month_of(interval)), market)}
