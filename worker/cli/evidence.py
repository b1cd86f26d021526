"""Where a question's answer is looked for: in files, or else on the broker."""

import logging
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from worker.api.live import Live
from worker.api.questions import Questions, as_published, case_of
from worker.api.replay import FileQuestions, Replay
from worker.cli import options
from worker.cli.groups import with_group
from worker.cli.options import AnswerFormat
from worker.cli.reading import progress_of
from worker.engine.records import Timing
from worker.figures.evidence import Case
from worker.files.read_options import ReadOptions
from worker.files.remarks import saying_day_first_once
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, Cluster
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
    shadows: str | None = None
    grace_seconds: int = _TIMING.grace_seconds
    dispatch_grace_seconds: int = _TIMING.dispatch_grace_seconds
    sample_horizon_seconds: int = _TIMING.sample_horizon_seconds
    broker: str = DEFAULT_BROKER
    topic_prefix: str = DEFAULT_TOPIC_PREFIX
    journal: bool = False

    @property
    def timing(self) -> Timing:
        return Timing(
            self.grace_seconds,
            self.sample_horizon_seconds,
            dispatch_grace_seconds=self.dispatch_grace_seconds,
        )

    def asked(
        self, files: Sequence[Path] | None, reading: ReadOptions, security: Security
    ) -> Questions:
        """The market in the files or, with none, on the broker."""
        if files:
            return FileQuestions(self.replay(files, reading), self.market)
        cluster = Cluster(self.broker, self.topic_prefix, security=security)
        return Live(cluster, self.market, self.journal, reading, self.timing)

    def replay(self, files: Sequence[Path], reading: ReadOptions, with_bar: bool = True) -> Replay:
        overrides, shadows = parse_overrides(self.rules), parse_shadows(self.shadows)
        meter = partial(progress_of, wanted=with_bar)
        return Replay(files, self.finalise, self.timing, overrides, shadows, reading, meter)

    def open(
        self,
        files: Sequence[Path] | None,
        periods: Collection[Period],
        reading: ReadOptions,
        security: Security,
    ) -> Case:
        """With the published revisions of `periods`."""
        return case_of(self.asked(files, reading, security), periods)


_OPTIONS: dict[str, Any] = {
    "market": options.Market,
    "finalise": Annotated[bool, typer.Option(help="Close every month and week in the files.")],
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
    # `what-if` and `reconcile` read their first file apart from the market's.
    return saying_day_first_once()(with_group(command, "evidence", Evidence, _OPTIONS))


def print_json(answer: object, form: AnswerFormat) -> None:
    indent = 2 if form is AnswerFormat.JSON else -1
    print(msgspec.json.format(msgspec.json.encode(as_published(answer)), indent=indent).decode())


def exit_if_any_rejected(lines: int) -> None:
    if lines:
        _log.warning("%d line(s) rejected; the answer leaves them out", lines)
        raise typer.Exit(1)
