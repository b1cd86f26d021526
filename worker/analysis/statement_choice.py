"""Picks one statement from among results."""

import logging
from collections.abc import Iterable

from worker.analysis.case import NotFoundError
from worker.files.output.headlines import rejection_line
from worker.model.results import Result

_MONTHS_NAMED = 6

_log = logging.getLogger(__name__)


class StatementChoice:
    """Finds the highest revision of the month that is wanted, or of the latest."""

    def __init__(self, market: str, month: str | None) -> None:
        self.market = market
        self.month = month
        self.rejected = 0
        self._highest: dict[tuple[str, str], Result] = {}

    def take(self, results: Iterable[Result]) -> None:
        for result in results:
            if result["type"] == "rejected":
                _log.warning("%s", rejection_line(result))
                self.rejected += 1
            elif result["type"] == "statement":
                key = result["month"], result["market"]
                if result["revision"] >= self._highest.get(key, result)["revision"]:
                    self._highest[key] = result

    def of_files(self) -> Result:
        advice = "A month needs readings, and prices or credits."
        return self.make("the files", advice)

    def make(self, source: str, advice: str) -> Result:
        months = sorted(month for month, market in self._highest if market == self.market)
        settled = [at for at in months if _has_any_settled(self._highest[at, self.market])]
        month = self.month or max(settled or months, default="")
        if month in months:
            if not self.month and len(months) > 1:
                _log.info("This is the latest month. The earliest in %s is %s.", source, months[0])
            return self._highest[month, self.market]
        others = [f"{market} {at}" for at, market in sorted(self._highest)[-_MONTHS_NAMED:]]
        known = f" The latest there: {', '.join(others)}." if others else ""
        wanted = f"{self.market} {month}".strip()
        raise NotFoundError(f"there is no statement for {wanted} in {source}. {advice}{known}")


def _has_any_settled(statement: Result) -> bool:
    return bool(statement["intervals_settled"] or statement.get("dispatch_intervals_settled"))
