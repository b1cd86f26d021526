"""Files and how to settle them: the one way in for `settle` and for the commands."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field

from worker.analysis.statement_choice import StatementChoice
from worker.analysis.witness import Witness
from worker.api.questions import Questions
from worker.engine.batch import Batch, Timing
from worker.engine.evidence import Case
from worker.engine.state.pages import Pages
from worker.files.archives import Readable
from worker.files.latest import Columns, Outcome
from worker.files.lines import Read
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.reader import read_columns
from worker.files.replay import replay_columns, spooled_pages
from worker.model.period import Period
from worker.model.results import Result
from worker.rules.rulebook import Override

_Meter = Callable[[Sequence[Readable], ReadOptions], AbstractContextManager[ReadOptions]]


@dataclass(frozen=True)
class Replay:
    files: Sequence[Readable]
    finalise: bool = False
    timing: Timing = field(default_factory=Timing)
    overrides: Sequence[Override] = ()
    shadows: Mapping[str, list[Override]] = field(default_factory=dict)
    reading: ReadOptions = AS_FOUND
    read: Callable[[Sequence[Readable], ReadOptions], Iterable[Read]] = read_columns
    meter: _Meter = lambda _, reading: nullcontext(reading)  # may add a progress bar

    @contextmanager
    def outcomes(
        self,
        pages: Pages | None = None,
        watch: Callable[[Batch], None] = lambda _: None,
        hide_estimates: bool = False,
    ) -> Iterator[Iterator[Outcome]]:
        """Take them all within the block. The state is left in `pages`."""
        with self.meter(self.files, self.reading) as metered:
            yield replay_columns(
                self.files,
                finalise=self.finalise,
                timing=self.timing,
                overrides=self.overrides,
                hide_estimates=hide_estimates,
                reading=metered,
                shadows=self.shadows,
                pages=pages,
                watch=watch,
                read=self.read,
            )


class Unsettled(Questions):
    """Settles the files for each question, and keeps only what bears on it. It suits a command."""

    def __init__(self, replay: Replay, market: str) -> None:
        super().__init__(market, replay.reading, replay.timing, replay.finalise)
        self._replay = replay

    def _case(self, periods: Collection[Period]) -> Case:
        witness, pages = Witness(self.market, periods), spooled_pages()
        with self._replay.outcomes(pages, witness.see_batch) as outcomes:
            witness.see_results(outcomes)
        self.rejected_count = (case := witness.case(pages)).rejected
        return case

    def _statement(self, choice: StatementChoice) -> Result:
        with self._replay.outcomes() as outcomes:
            choice.take(each for each in outcomes if not isinstance(each, Columns))
        self.rejected_count = choice.rejected
        return choice.of_files()
