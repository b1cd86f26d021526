"""`wemsettle statement`."""

import logging
import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import orjson
import typer

from worker.api.live import WAIT_SECONDS, Live
from worker.cli import options
from worker.cli.evidence import Evidence
from worker.cli.options import AnswerFormat as StatementFormat
from worker.cli.strict import exit_if_strict, log_caveats
from worker.engine.records import Timing
from worker.files.output.formats import Format
from worker.files.output.result_rows import charge_rows, statement_columns
from worker.files.output.statement_table import parts_of
from worker.files.output.writer import ResultWriter
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT
from worker.model.fields import DEFAULT_MARKET
from worker.model.results import Result

_TIMING = Timing()

_log = logging.getLogger(__name__)


class _By(StrEnum):
    FACILITY = "facility"
    DAY = "day"


def statement(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[MONTH] [FILE...]",
            help="A month such as 2019-09, or else the latest. With no file, the broker is read.",
        ),
    ] = None,
    week: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="The Trading Week that holds this Trading Day."),
    ] = None,
    participant: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Only its row, and the caveats that bear on it."),
    ] = None,
    by: Annotated[
        _By | None, typer.Option(help="The same dollars by facility or Trading Day.")
    ] = None,
    since: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Show the change from one saved with --format json."),
    ] = None,
    format: options.PrintAnswerAs = StatementFormat.TABLE,
    market: options.Market = DEFAULT_MARKET,
    refresh: Annotated[bool, typer.Option(help="Have the worker bring it up to date.")] = False,
    wait_seconds: options.WaitSeconds = WAIT_SECONDS,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    finalise: Annotated[
        bool, typer.Option(help="Close every month and week in the files.")
    ] = False,
    grace_seconds: options.GraceSeconds = _TIMING.grace_seconds,
    sample_horizon_seconds: options.SampleHorizonSeconds = _TIMING.sample_horizon_seconds,
    rules: options.Rules = None,
    config: options.Config = None,
    security: Security = PLAINTEXT,
    reading: ReadOptions = AS_FOUND,
    strict: options.Strict = False,
    dispatch_grace_seconds: options.DispatchGraceSeconds = _TIMING.dispatch_grace_seconds,
) -> None:
    """Print a month's or a week's statement, from the broker or from files.

    Exits 1 if input is rejected.

    With --by, JSON has a list of `facilities` or `days`, and CSV has a row for each of those and
    each charge, with no totals. On a broker, --by works from the worker's state, which may be newer
    than the last statement that it published. The revision is then 0.
    """
    names = arguments or []
    month = None
    if names and re.fullmatch(r"[0-9]+[-/.][0-9]+", names[0]) and not Path(names[0]).exists():
        month = names.pop(0)
    evidence = Evidence(
        market=market,
        finalise=finalise,
        rules=rules,
        grace_seconds=grace_seconds,
        sample_horizon_seconds=sample_horizon_seconds,
        broker=broker,
        topic_prefix=topic_prefix,
        dispatch_grace_seconds=dispatch_grace_seconds,
    )
    asked = evidence.asked([*map(Path, names)], reading, security)
    view: dict[str, Any] = {"week": week, "participant": participant, "by": by, "since": since}
    if isinstance(asked, Live):
        chosen = asked.statement(month, refresh, wait_seconds, **view)
    else:
        chosen = asked.statement(month, **view)
    _print(chosen, format)
    if asked.rejected_count:
        _log.warning("%d line(s) rejected; the statement leaves them out", asked.rejected_count)
        raise typer.Exit(1)
    exit_if_strict(strict, chosen.get("caveats", ()))


def _print(chosen: Result, form: StatementFormat) -> None:
    if form is StatementFormat.JSON:
        print(orjson.dumps(chosen, option=orjson.OPT_INDENT_2).decode())
    elif form is StatementFormat.CSV:
        if parts_of(chosen):
            from worker.files.output.csv_output import write_rows

            write_rows(sys.stdout.buffer, *charge_rows(chosen))
        else:
            ResultWriter(sys.stdout, Format.CSV, statement_columns(chosen)).write(chosen)
        log_caveats(chosen.get("caveats", ()))
    else:
        ResultWriter(sys.stdout, Format(form.value)).write(chosen)
