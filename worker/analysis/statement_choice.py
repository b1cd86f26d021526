"""A statement choice picks the one that a user wants from among results."""

import logging
from collections.abc import Iterable

from worker.analysis.case import NotFoundError
from worker.engine.statements.statement import STATEMENT_TYPES, answers
from worker.files.output.headlines import rejection_line
from worker.model.events.core import StatementRequest
from worker.model.results import Result, period_of

_PERIODS_NAMED = 6

_log = logging.getLogger(__name__)


class StatementChoice:
    """A search for the highest revision of the month or week requested, or of the latest month."""

    def __init__(self, market: str, request: StatementRequest | None = None) -> None:
        self.market, self.request = market, request
        self.week = request.week if request else None  # any of its dates
        self.result_type = STATEMENT_TYPES["week" if self.week else "month"]
        self.rejected = 0
        self._highest: dict[tuple[str, str], Result] = {}

    def take(self, results: Iterable[Result]) -> None:
        for result in results:
            if result["type"] == "rejected":
                _log.warning("%s", rejection_line(result))
                self.rejected += 1
            elif result["type"] == self.result_type:
                key = period_of(result), result["market"]
                if result["revision"] >= self._highest.get(key, result)["revision"]:
                    self._highest[key] = result

    def of_files(self) -> Result:
        return self.make("the files", "It needs readings, and prices or credits.")

    def make(self, source: str, advice: str) -> Result:
        own = [self._highest[key] for key in sorted(self._highest) if key[1] == self.market]
        if self.request:
            own = [each for each in own if answers(each, self.request)]
        elif len(own) > 1:
            earliest = own[0]["month"]
            _log.info("This is the latest month. The earliest in %s is %s.", source, earliest)
        if own:
            return ([*filter(_has_any_settled, own)] or own)[-1]
        others = [f"{market} {at}" for at, market in sorted(self._highest)[-_PERIODS_NAMED:]]
        known = f" The latest there: {', '.join(others)}." if others else ""
        month = self.request.month if self.request else ""
        period = f"in the week of {self.week}" if self.week else month
        wanted = f"{self.market} {period}".strip()
        raise NotFoundError(f"there is no statement for {wanted} in {source}. {advice}{known}")


def _has_any_settled(statement: Result) -> bool:
    return bool(statement["intervals_settled"] or statement.get("dispatch_intervals_settled"))
