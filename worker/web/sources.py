"""Where the page finds published results: in a broker's topics, or in a replay's archive."""

from collections import deque
from contextlib import aclosing
from typing import Protocol

from worker.analysis.from_broker import look_up
from worker.analysis.witness import REJECTIONS_SHOWN
from worker.figures.evidence import Case
from worker.host.settings import Cluster
from worker.model.period import Period
from worker.model.results import Result
from worker.stream.follow import decode_result, follow_topic

REJECTIONS_READ = 200


class Published(Protocol):
    async def look_up(
        self, case: Case, period: Period, issued: dict[str, int], last_only: bool = False
    ) -> None: ...

    async def rejections(self, market: str) -> list[Result]: ...


class OnBroker:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    async def look_up(
        self, case: Case, period: Period, issued: dict[str, int], last_only: bool = False
    ) -> None:
        await look_up(self._cluster, case, period, issued, last_only)

    async def rejections(self, market: str) -> list[Result]:
        """The newest first."""
        newest: deque[Result] = deque(maxlen=REJECTIONS_SHOWN)
        recent = follow_topic(self._cluster, "rejected", REJECTIONS_READ, forever=False)
        async with aclosing(recent) as messages:
            async for message in messages:
                rejected = decode_result(message, "rejected")
                if rejected and rejected["market"] == market:
                    newest.appendleft(rejected)
        return list(newest)
