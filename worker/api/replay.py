"""Files and how to settle them: the one way in for `settle` and for the commands."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import cast

from worker.analysis.statement_choice import StatementChoice
from worker.analysis.witness import Witness
from worker.api.questions import FoundStatement, Questions
from worker.engine.latest import Wanted, catch_up, month_results, results_of, weekly_statements
from worker.engine.records import Batch, Rules, Timing
from worker.figures.evidence import Case
from worker.figures.result_columns import Results
from worker.files.archives import Readable
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.reader import read_columns
from worker.files.replay import batches_of, replay_batches, spooled_pages
from worker.model.calendar import parse_day
from worker.model.period import Period
from worker.model.rejections import Rejected
from worker.model.results import Result
from worker.rules.rulebook import Override
from worker.state.market_state import MarketState
from worker.state.pages import Pages
from worker.state.partition_state import state_of
from worker.state.touched import Touched

_Meter = Callable[[Sequence[Readable], ReadOptions], AbstractContextManager[ReadOptions]]


@dataclass(frozen=True)
class Replay:
    files: Sequence[Readable]
    finalise: bool = False
    timing: Timing = field(default_factory=Timing)
    overrides: Sequence[Override] = ()
    shadows: Mapping[str, list[Override]] = field(default_factory=dict)
    reading: ReadOptions = AS_FOUND
    meter: _Meter = lambda _, reading: nullcontext(reading)  # may add a progress bar

    @property
    def rules(self) -> Rules:
        return Rules(list(self.overrides), shadows=dict(self.shadows))

    @contextmanager
    def results(
        self,
        wanted: Wanted | None,
        pages: Pages | None = None,
        watch: Callable[[Batch], None] = lambda _: None,
    ) -> Iterator[Iterator[Results]]:
        """The rejections and what is `wanted`, or with None every revision of every result.

        Take them all within the block. `watch` is shown each batch, and `pages` is left the state.
        """

        def batches(reading: ReadOptions) -> Iterator[Batch | Rejected]:
            for each in batches_of(read_columns(self.files, reading), self.timing):
                if isinstance(each, Batch):
                    watch(each)
                yield each

        with self.meter(self.files, self.reading) as metered:
            pages = pages or spooled_pages()
            yield replay_batches(batches(metered), self.rules, self.finalise, pages, wanted)


class FileQuestions(Questions):
    """A command's questions. Each reads the files, and works out only what bears on it."""

    def __init__(self, replay: Replay, market: str) -> None:
        super().__init__(market, replay.reading, replay.timing, replay.finalise)
        self._replay = replay

    def _case(self, periods: Collection[Period], every_revision: bool = False) -> Case:
        def wanted(state: MarketState, touched: Touched) -> Iterable[Results]:
            return results_of(periods, state, touched) if state.market == self.market else ()

        witness, pages = Witness(self.market, periods), spooled_pages()
        with self._replay.results(
            None if every_revision else wanted, pages, witness.see_batch
        ) as results:
            witness.see_results(results)
        self.rejected_count = (case := witness.case(pages)).rejected
        return case

    def _statement(self, choice: StatementChoice) -> FoundStatement:
        def wanted(state: MarketState, touched: Touched) -> Iterable[Results]:
            catch_up(state, touched)
            if choice.week:
                return weekly_statements(state, touched, [parse_day(choice.week)])
            return month_results(state, touched)

        with self._replay.results(wanted, pages := spooled_pages()) as results:
            choice.take(cast(Iterator[Result], results))
        self.rejected_count = choice.rejected
        return choice.of_files(), lambda: state_of(pages, self.market)
