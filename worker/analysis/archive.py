"""Keeps a replay's results in a temporary file, so that any period can be asked about later."""

import logging
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator
from itertools import chain

from worker.analysis.witness import REJECTIONS_SHOWN, Witness
from worker.charges.runway.columns import RunwayColumns
from worker.engine.evidence import Case
from worker.engine.result_columns import ResultColumns
from worker.files.latest import Columns, Outcome, result_type_of
from worker.files.spool import Spool
from worker.files.table import rejection_line
from worker.model.calendar import DISPATCHES_PER_DAY, FIVE_MINUTES, HALF_HOUR, day_of
from worker.model.period import Period
from worker.model.results import Result, period_of

# All, a type, or a market and period. Columns go by their day.
_Bucket = str | tuple[str, int | str] | None

_log = logging.getLogger(__name__)


class Archive:
    """It stands in for the result topics. One thread at a time may use it."""

    def __init__(self, outcomes: Iterable[Outcome]) -> None:
        self.rejected_count = 0
        self._rejected = defaultdict[str, deque[Result]](lambda: deque(maxlen=REJECTIONS_SHOWN))
        self._spool = Spool[_Bucket, Outcome]()
        self._types: dict[str, None] = {}
        for each in outcomes:
            self._types[kind := result_type_of(each)] = None
            self._spool.add(None, each, kind, *_periods_of(each))
            if not isinstance(each, Columns) and kind == "rejected":
                self.rejected_count += 1
                self._rejected[each["market"]].appendleft(each)
                if self.rejected_count <= REJECTIONS_SHOWN:
                    _log.warning("%s", rejection_line(each))

    @property
    def result_types(self) -> list[str]:
        return [kind for kind in self._types if kind != "rejected"]

    def outcomes(self, result_type: str | None = None) -> Iterator[Outcome]:
        """Every revision in the order of issue: of one type, or else of all."""
        return self._spool.read(result_type)

    def about(self, market: str, periods: Collection[Period]) -> Iterator[Outcome]:
        """Every revision of those periods, among others of their days."""
        keys: set[int | str] = {day_of(e.interval) for e in periods if e.interval is not None}
        keys.update(str(e.in_cadence(c)) for e in periods for c in (HALF_HOUR, FIVE_MINUTES))
        return chain.from_iterable(self._spool.read((market, key)) for key in keys)

    async def look_up(
        self, case: Case, period: Period, issued: dict[str, int], last_only: bool = False
    ) -> None:
        witness = Witness(case.books.market, [period])
        witness.see_results(self.about(case.books.market, [period]))
        case.published.update(witness.case(case.books.pages).published)

    async def rejections(self, market: str) -> list[Result]:
        """The newest first."""
        return list(self._rejected.get(market, ()))


def _periods_of(each: Outcome) -> list[_Bucket]:
    if isinstance(each, RunwayColumns):
        return [(each.market, day_of(each.intervals[0]))]
    if isinstance(each, ResultColumns):
        return [(each.market, each.dispatches[0] // DISPATCHES_PER_DAY)]
    return [] if each["type"] == "rejected" else [(each["market"], period_of(each))]
