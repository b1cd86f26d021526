"""`connect`: questions for a running worker, answered from Kafka."""

from collections.abc import Collection
from typing import Unpack

from worker.analysis.months import request_for
from worker.analysis.statement_choice import StatementChoice
from worker.api.blocking import result_of
from worker.api.connection import Settings, cluster_from
from worker.api.questions import Questions
from worker.engine.records import Timing
from worker.figures.evidence import Case
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.model.fields import DEFAULT_MARKET
from worker.model.period import Period
from worker.model.results import Result

WAIT_SECONDS = 60


def connect(
    market: str = DEFAULT_MARKET, *, journal: bool = False, **settings: Unpack[Settings]
) -> "Live":
    """A market on the broker. Each question connects afresh, and reads the latest state.

    With `journal`, each question settles the journal again, which recovers every revision.
    """
    return Live(cluster_from(settings), market, journal)


class Live(Questions):
    """A market on the broker, which `connect` gives."""

    def __init__(
        self,
        cluster: Cluster,
        market: str,
        journal: bool,
        reading: ReadOptions = AS_FOUND,
        timing: Timing | None = None,
    ) -> None:
        super().__init__(market, reading, timing or Timing(), finalise=False)
        self._cluster, self._journal = cluster, journal

    def statement(
        self, month: str | None = None, refresh: bool = False, wait_seconds: float = WAIT_SECONDS
    ) -> Result:
        """As last published. With `refresh`, the worker first brings it up to date."""
        from worker.stream.statements import statement_after

        if not refresh:
            return super().statement(month)
        request = request_for(self.market, month or super().statement()["month"])
        return result_of(statement_after(self._cluster, request, wait_seconds))

    def __repr__(self) -> str:
        return f"<Live {self.market} at {self._cluster.broker}>"

    def _case(self, periods: Collection[Period], every_revision: bool = False) -> Case:
        from worker.analysis.from_broker import case_from_journal, case_from_state

        source = case_from_journal if self._journal else case_from_state
        try:
            return result_of(source(self._cluster, self.market, periods))
        except CannotRunError as error:
            raise CannotRunError(f"{error} To answer from files, name them.") from error

    def _statement(self, choice: StatementChoice) -> Result:
        from worker.stream.statements import published_statements

        async def read() -> None:
            async for each in published_statements(self._cluster, self.market):
                choice.take([each])

        result_of(read())
        advice = "The first comes when a Trading Day ends, or give a month and --refresh."
        return choice.make(self._cluster.topic("statement"), advice)
