"""Keeps a replay's results in a temporary file, so that any period can be asked about later."""

import logging
from collections import defaultdict, deque
from collections.abc import Iterable
from itertools import chain

from worker.analysis.witness import REJECTIONS_SHOWN, Witness
from worker.charges.runway.columns import RunwayColumns
from worker.engine.evidence import Case
from worker.engine.result_columns import ResultColumns
from worker.files.latest import Outcome
from worker.files.spool import Spool
from worker.files.table import rejection_line
from worker.model.calendar import DISPATCHES_PER_DAY, FIVE_MINUTES, HALF_HOUR, day_of
from worker.model.period import Period
from worker.model.results import Result, period_of

_log = logging.getLogger(__name__)


class Archive:
    """It stands in for the result topics. One thread at a time may use it."""

    def __init__(self, outcomes: Iterable[Outcome]) -> None:
        self.rejected_count = 0
        self._rejected = defaultdict[str, deque[Result]](lambda: deque(maxlen=REJECTIONS_SHOWN))
        self._spool = Spool[tuple[str, int | str], Outcome]()  # columns by day, others by period
        for each in outcomes:
            if isinstance(each, RunwayColumns):
                self._spool.add((each.market, day_of(each.intervals[0])), each)
            elif isinstance(each, ResultColumns):
                self._spool.add((each.market, each.dispatches[0] // DISPATCHES_PER_DAY), each)
            elif each["type"] != "rejected":
                self._spool.add((each["market"], period_of(each)), each)
            else:
                self.rejected_count += 1
                self._rejected[each["market"]].appendleft(each)
                if self.rejected_count <= REJECTIONS_SHOWN:
                    _log.warning("%s", rejection_line(each))

    async def look_up(
        self, case: Case, period: Period, issued: dict[str, int], last_only: bool = False
    ) -> None:
        market, witness = case.books.market, Witness(case.books.market, [period])
        keys: set[int | str] = {str(period.in_cadence(each)) for each in (HALF_HOUR, FIVE_MINUTES)}
        keys.update([] if period.interval is None else [day_of(period.interval)])
        witness.see_results(chain.from_iterable(self._spool.read((market, key)) for key in keys))
        case.published.update(witness.case(case.books.pages).published)

    async def rejections(self, market: str) -> list[Result]:
        """The newest first."""
        return list(self._rejected.get(market, ()))
