"""`connect`: questions for a running worker, answered from Kafka."""

import time
from collections.abc import Collection
from functools import partial
from typing import Literal, Unpack

from worker.analysis.months import request_for
from worker.analysis.statement_choice import StatementChoice
from worker.analysis.statement_views import Saved, period_in
from worker.api.blocking import result_of
from worker.api.connection import Settings, cluster_from
from worker.api.questions import FoundStatement, Questions, When
from worker.engine.ledger import last_statement
from worker.engine.records import Timing
from worker.figures.evidence import Case
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.model.fields import DEFAULT_MARKET
from worker.model.period import Period
from worker.model.results import Result
from worker.state.market_state import MarketState

WAIT_SECONDS = 60
_CHECKPOINT_TRIES = 20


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
        self,
        month: str | None = None,
        refresh: bool = False,
        wait_seconds: float = WAIT_SECONDS,
        *,
        week: When | None = None,
        participant: str | None = None,
        by: Literal["facility", "day"] | None = None,
        since: Saved | None = None,
    ) -> Result:
        """The statement as last published. With `refresh`, the worker first updates it.

        `by` works from the worker's state, so its figures may be newer. Their revision is then 0.
        """
        from worker.stream.statements import statement_after

        def refreshed(choice: StatementChoice) -> FoundStatement:
            request = choice.request or request_for(
                self.market, self._statement(choice)[0]["month"]
            )
            found = result_of(statement_after(self._cluster, request, wait_seconds))
            return found, partial(self._state_behind, found)

        find = refreshed if refresh else self._statement
        return self._viewed(find, month, week, participant, by, since)

    def __repr__(self) -> str:
        return f"<Live {self.market} at {self._cluster.broker}>"

    def _case(self, periods: Collection[Period], every_revision: bool = False) -> Case:
        from worker.analysis.from_broker import case_from_journal, case_from_state

        source = case_from_journal if self._journal else case_from_state
        try:
            return result_of(source(self._cluster, self.market, periods))
        except CannotRunError as error:
            raise CannotRunError(f"{error} To answer from files, name them.") from error

    def _statement(self, choice: StatementChoice) -> FoundStatement:
        from worker.stream.statements import published_statements
        from worker.stream.topics import TOPIC_OF

        async def read() -> None:
            async for each in published_statements(self._cluster, self.market, choice.result_type):
                choice.take([each])

        result_of(read())
        advice = "The first comes when a Trading Day ends, or name its period and give --refresh."
        found = choice.make(self._cluster.topic(TOPIC_OF[choice.result_type]), advice)
        return found, partial(self._state_behind, found)

    def _state_behind(self, statement: Result) -> MarketState:
        """The worker's last checkpoint, which follows a statement by a second or so."""
        for _ in range(_CHECKPOINT_TRIES):
            state = self._case([]).state
            if last_statement(state, period_in(state, statement)).revision >= statement["revision"]:
                return state
            time.sleep(0.5)
        raise CannotRunError("the worker has yet to save the state of this statement: try again")
