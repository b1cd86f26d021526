"""Where a question's answer is looked for: in files, or else on the broker."""

import asyncio
import logging
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from worker.analysis.witness import Witness
from worker.cli import options
from worker.cli.groups import with_group
from worker.cli.options import AnswerFormat
from worker.cli.reading import progress_of
from worker.engine.batch import Batch, Timing
from worker.engine.evidence import Case
from worker.engine.state.pages import Pages
from worker.files.latest import Outcome
from worker.files.read_ahead import read_ahead
from worker.files.read_options import ReadOptions
from worker.files.replay import replay_columns, spooled_pages
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, Cluster
from worker.model.errors import CannotRunError
from worker.model.fields import DEFAULT_MARKET
from worker.model.period import Period
from worker.rules.overrides import parse_overrides, parse_shadows

_TIMING = Timing()

_log = logging.getLogger(__name__)

Files = Annotated[
    list[Path] | None,
    typer.Argument(metavar="[FILE...]", readable=False, help="With none, the broker is read."),
]


@dataclass(frozen=True)
class Evidence:
    """Each field is the option of that name."""

    market: str = DEFAULT_MARKET
    finalise: bool = False
    rules: str | None = None
    grace_seconds: int = _TIMING.grace_seconds
    sample_horizon_seconds: int = _TIMING.sample_horizon_seconds
    broker: str = DEFAULT_BROKER
    topic_prefix: str = DEFAULT_TOPIC_PREFIX
    journal: bool = False
    shadows: str | None = None
    dispatch_grace_seconds: int = _TIMING.dispatch_grace_seconds

    @property
    def timing(self) -> Timing:
        return Timing(
            self.grace_seconds,
            self.sample_horizon_seconds,
            dispatch_grace_seconds=self.dispatch_grace_seconds,
        )

    def open(
        self,
        files: Sequence[Path] | None,
        periods: Collection[Period],
        reading: ReadOptions,
        security: Security,
    ) -> Case:
        """With the published revisions of `periods`."""
        if not files:
            return self._from_broker(periods, security)
        witness, pages = Witness(self.market, periods), spooled_pages()
        with self.replayed(files, reading, pages, witness.see_batch) as results:
            witness.see_results(results)
        return witness.case(pages)

    @contextmanager
    def replayed(
        self,
        files: Sequence[Path],
        reading: ReadOptions,
        pages: Pages,
        watch: Callable[[Batch], None] = lambda _: None,
    ) -> Iterator[Iterator[Outcome]]:
        """Take them all within the block, which shows progress."""
        with progress_of(files, reading) as metered:
            yield replay_columns(
                files,
                finalise=self.finalise,
                timing=self.timing,
                overrides=parse_overrides(self.rules),
                reading=metered,
                shadows=parse_shadows(self.shadows),
                pages=pages,
                watch=watch,
                read=read_ahead,
                all_as_columns=True,
            )

    def _from_broker(self, periods: Collection[Period], security: Security) -> Case:
        from worker.analysis.from_broker import case_from_journal, case_from_state

        cluster = Cluster(self.broker, self.topic_prefix, security=security)
        source = case_from_journal if self.journal else case_from_state
        try:
            return asyncio.run(source(cluster, self.market, periods))
        except CannotRunError as error:
            raise CannotRunError(f"{error} To answer from files, name them.") from error


_OPTIONS: dict[str, Any] = {
    "market": options.Market,
    "finalise": Annotated[bool, typer.Option(help="Close every month in the files.")],
    "rules": options.Rules,
    "shadows": options.Shadows,
    "grace_seconds": options.GraceSeconds,
    "dispatch_grace_seconds": options.DispatchGraceSeconds,
    "sample_horizon_seconds": options.SampleHorizonSeconds,
    "broker": options.Broker,
    "topic_prefix": options.TopicPrefix,
    "journal": Annotated[
        bool, typer.Option(help="Settle the broker's journal again, for every revision. Slow.")
    ],
}
AS_GIVEN = Evidence()


def with_evidence_options(command: Callable[..., None]) -> Callable[..., None]:
    return with_group(command, "evidence", Evidence, _OPTIONS)


def print_json(answer: object, form: AnswerFormat) -> None:
    indent = 2 if form is AnswerFormat.JSON else -1
    print(msgspec.json.format(msgspec.json.encode(answer), indent=indent).decode())


def exit_if_rejected(case: Case) -> None:
    if case.rejected:
        _log.warning("%d line(s) rejected; the answer leaves them out", case.rejected)
        raise typer.Exit(1)
