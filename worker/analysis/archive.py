"""An archive stands in for the result topics, for questions about any period of some files."""

import logging
from collections import defaultdict, deque
from collections.abc import Collection, Iterable, Iterator

from worker.analysis.witness import REJECTIONS_SHOWN, Witness
from worker.figures.evidence import Case
from worker.figures.result_columns import ResultColumns, Results
from worker.files.output.headlines import rejection_line
from worker.files.output.result_spool import ResultSpool
from worker.files.spool import Spool
from worker.model.period import Period
from worker.model.results import Result

_log = logging.getLogger(__name__)


class Archive:
    """The latest results of some files, with their rejections. One thread at a time may use it."""

    def __init__(self, results: Iterable[Results]) -> None:
        self.rejected_count = 0
        self._newest_rejected = defaultdict[str, deque[Result]](
            lambda: deque(maxlen=REJECTIONS_SHOWN)
        )
        self._results, self._rejected = ResultSpool(), Spool[None, Result]()
        for each in results:
            if isinstance(each, ResultColumns) or each["type"] != "rejected":
                self._results.add(each)
                continue
            self.rejected_count += 1
            self._rejected.add(None, each)
            self._newest_rejected[each["market"]].appendleft(each)
            if self.rejected_count <= REJECTIONS_SHOWN:
                _log.warning("%s", rejection_line(each))

    @property
    def result_types(self) -> list[str]:
        return self._results.result_types

    def of_type(self, result_type: str) -> Iterator[Results]:
        if result_type == "rejected":
            return self._rejected.read(None)
        return self._results.of_type(result_type)

    def about(self, periods: Collection[Period]) -> Iterator[Results]:
        """The results of those periods, among others of their days."""
        return self._results.about(periods)

    async def look_up(
        self, case: Case, period: Period, issued: dict[str, int], last_only: bool = False
    ) -> None:
        witness = Witness(case.state.market, [period])
        witness.see_results(self.about([period]))
        case.published.update(witness.case(case.state.pages).published)

    async def rejections(self, market: str) -> list[Result]:
        """The newest first."""
        return list(self._newest_rejected.get(market, ()))
