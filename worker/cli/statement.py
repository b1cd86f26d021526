"""`wemsettle statement`."""

import asyncio
import logging
import re
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import orjson
import typer

from worker.cli import options
from worker.cli.months import request_for
from worker.cli.options import AnswerFormat as StatementFormat
from worker.cli.reading import progress_of
from worker.cli.strict import exit_if_strict, log_caveats
from worker.engine.batch import Timing
from worker.engine.statements.layout import layout_of
from worker.files.caveats import warn_if_reformed
from worker.files.csv_rows import FULL_STATEMENT_COLUMNS, STATEMENT_COLUMNS, CsvWriter
from worker.files.latest import Columns, has_nothing_settled
from worker.files.read_ahead import read_ahead
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.replay import replay_columns
from worker.files.statement_table import replacements, shortcomings
from worker.files.table import rejection_line
from worker.files.writer import Format, ResultWriter
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.model.errors import CannotRunError
from worker.model.fields import DEFAULT_MARKET
from worker.model.results import Result
from worker.rules.overrides import parse_overrides

_TIMING = Timing()
_MONTHS_NAMED = 6

_log = logging.getLogger(__name__)


def statement(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[MONTH] [FILE...]",
            help="A month such as 2019-09, or else the latest. With no file, the broker is read.",
        ),
    ] = None,
    format: options.PrintAnswerAs = StatementFormat.TABLE,
    market: options.Market = DEFAULT_MARKET,
    refresh: Annotated[bool, typer.Option(help="Have the worker bring it up to date.")] = False,
    wait_seconds: options.WaitSeconds = options.WAIT_SECONDS,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    finalise: Annotated[bool, typer.Option(help="Close every month in the files.")] = False,
    grace_seconds: options.GraceSeconds = _TIMING.grace_seconds,
    sample_horizon_seconds: options.SampleHorizonSeconds = _TIMING.sample_horizon_seconds,
    rules: options.Rules = None,
    config: options.Config = None,
    security: Security = PLAINTEXT,
    reading: ReadOptions = AS_FOUND,
    strict: options.Strict = False,
    dispatch_grace_seconds: options.DispatchGraceSeconds = _TIMING.dispatch_grace_seconds,
) -> None:
    """Print a month's statement, from the broker or from files. Exits 1 if input is rejected."""
    names = arguments or []
    month = None
    if names and re.fullmatch(r"[0-9]+[-/.][0-9]+", names[0]) and not Path(names[0]).exists():
        month = request_for(market, names.pop(0)).month
    choice = _Choice(market, month)
    if names:
        timing = Timing(
            grace_seconds, sample_horizon_seconds, dispatch_grace_seconds=dispatch_grace_seconds
        )
        overrides, paths = parse_overrides(rules), list(map(Path, names))
        with progress_of(paths, reading) as metered:
            results = replay_columns(
                paths,
                finalise=finalise,
                timing=timing,
                overrides=overrides,
                reading=metered,
                read=read_ahead,
                all_as_columns=True,
            )
            choice.take(each for each in results if not isinstance(each, Columns))
        chosen = choice.make("the files", "A month needs readings, and prices or credits.")
    else:
        cluster = Cluster(broker, topic_prefix, security=security)
        chosen = asyncio.run(_from_broker(cluster, choice, refresh, wait_seconds))
    _print(chosen, format)
    warn_if_reformed(chosen["month"])
    if choice.rejected:
        _log.warning("%d line(s) rejected; the statement leaves them out", choice.rejected)
        raise typer.Exit(1)
    exit_if_strict(strict, chosen.get("caveats", ()))


class _Choice:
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

    def make(self, source: str, advice: str) -> Result:
        months = sorted(month for month, market in self._highest if market == self.market)
        settled = [at for at in months if not has_nothing_settled(self._highest[at, self.market])]
        month = self.month or max(settled or months, default="")
        if month in months:
            if not self.month and len(months) > 1:
                _log.info("This is the latest month. The earliest in %s is %s.", source, months[0])
            return self._highest[month, self.market]
        others = [f"{market} {at}" for at, market in sorted(self._highest)[-_MONTHS_NAMED:]]
        known = f" The latest there: {', '.join(others)}." if others else ""
        wanted = f"{self.market} {month}".strip()
        raise CannotRunError(f"there is no statement for {wanted} in {source}. {advice}{known}")


async def _from_broker(
    cluster: Cluster, choice: _Choice, refresh: bool, wait_seconds: int
) -> Result:
    from worker.stream.statements import published_statements, statement_after

    month = choice.month
    if not (refresh and month):
        async for each in published_statements(cluster):
            choice.take([each])
        advice = "The first comes when a Trading Day ends, or give a month and --refresh."
        published = choice.make(cluster.topic("statement"), advice)
        if not refresh:
            return published
        month = published["month"]
    return await statement_after(cluster, request_for(choice.market, month), wait_seconds)


def _print(chosen: Result, form: StatementFormat) -> None:
    if form is StatementFormat.JSON:
        print(orjson.dumps(chosen, option=orjson.OPT_INDENT_2).decode())
    elif form is StatementFormat.CSV:
        is_full = layout_of(chosen).has_five_minutes
        CsvWriter(sys.stdout, FULL_STATEMENT_COLUMNS if is_full else STATEMENT_COLUMNS).write(
            chosen
        )
        for line in (*replacements(chosen), *shortcomings(chosen)):
            _log.warning("%s", line)
        log_caveats(chosen.get("caveats", ()))
    else:
        ResultWriter(sys.stdout, Format(form.value)).write(chosen)
