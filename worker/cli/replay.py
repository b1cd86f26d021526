"""`wemsettle replay`."""

import logging
import signal
import sys
from collections import Counter
from collections.abc import Iterator
from enum import StrEnum
from functools import partial
from typing import Annotated

import typer

from worker.cli import options
from worker.cli.evidence import Evidence
from worker.cli.strict import LastCaveats
from worker.engine.latest import every_result
from worker.engine.records import Timing
from worker.engine.result_types import RESULT_TYPES, known_type
from worker.figures.result_columns import ResultColumns, Results, result_type_of
from worker.files.output.formats import Format
from worker.files.output.headlines import rejection_line
from worker.files.output.result_spool import ResultSpool
from worker.files.output.result_tables import schema_of, tables_of
from worker.files.output.writer import ResultWriter
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.model.errors import CannotRunError

_TIMING = Timing()

_log = logging.getLogger(__name__)


class ReplayFormat(StrEnum):
    TABLE = "table"
    BRIEF = "brief"
    JSONL = "jsonl"
    CSV = "csv"
    PARQUET = "parquet"


def replay(
    files: options.Files,
    format: Annotated[
        ReplayFormat, typer.Option(help="How to print results.")
    ] = ReplayFormat.TABLE,
    latest: Annotated[bool, typer.Option(help="Print only each result's latest figures.")] = False,
    finalise: Annotated[bool, typer.Option(help="Close every month and week at the end.")] = False,
    grace_seconds: options.GraceSeconds = _TIMING.grace_seconds,
    sample_horizon_seconds: options.SampleHorizonSeconds = _TIMING.sample_horizon_seconds,
    config: options.Config = None,
    rules: options.Rules = None,
    reading: ReadOptions = AS_FOUND,
    shadows: options.Shadows = None,
    strict: options.Strict = False,
    dispatch_grace_seconds: options.DispatchGraceSeconds = _TIMING.dispatch_grace_seconds,
    type: Annotated[
        str | None,
        typer.Option(help="Give only this type of result, such as refund, and its columns."),
    ] = None,
) -> None:
    """Settle files with no broker. Exits 1 if some input is rejected; the rest is settled.

    The end of input closes every open interval. With --latest, each result is worked out once, as
    revision 1, and one that has been withdrawn is left out. Without it, the first few hundred
    corrections each give a revision, and after that those within each 50,000 lines are merged. So
    revision numbers can differ from a worker's, but final values do not.

    Results go to standard output, and all else to standard error. jsonl gives each result as it is
    published. csv and parquet give the rows that docs/python.md describes. In CSV, text that starts
    with =, +, - or @ gets a leading ' so that a spreadsheet does not run it. A run that fails
    leaves a Parquet file that does not open. With --type, rejections go to standard error.
    """
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # `| head` must not look like status 1

    evidence = Evidence(
        finalise=finalise,
        rules=rules,
        shadows=shadows,
        grace_seconds=grace_seconds,
        sample_horizon_seconds=sample_horizon_seconds,
        dispatch_grace_seconds=dispatch_grace_seconds,
    )

    result_type = None if type is None else known_type(type, RESULT_TYPES)
    counts, caveats = Counter[str](), LastCaveats()

    def results() -> Iterator[Results]:
        # Results that scroll by on the terminal show progress themselves.
        files_given = evidence.replay(files, reading, with_bar=latest or not sys.stdout.isatty())
        wanted = partial(every_result, result_type=result_type) if latest else None
        with files_given.results(wanted) as found:
            yield from _by_type_and_time(found) if latest else found

    def chosen() -> Iterator[Results]:
        for each in results():
            counts[own_type := result_type_of(each)] += 1
            if result_type in (None, own_type):
                if strict:
                    caveats.see(each)
                yield each
            elif own_type == "rejected" and not isinstance(each, ResultColumns):
                _log.warning("%s", rejection_line(each))

    _write(chosen(), format, result_type)
    if result_type not in (None, "rejected", *counts):
        _log.warning("The input gives no `%s` result", result_type)
    elif not (counts or result_type):
        _log.warning("Nothing to settle: the input has no readings")
    if rejected := counts["rejected"]:
        _log.warning("%d line(s) rejected; the rest were settled", rejected)
    caveats.exit_if_any()
    if rejected:
        raise typer.Exit(1)


def _by_type_and_time(results: Iterator[Results]) -> Iterator[Results]:
    """The rejections as they come, and then the rest in order."""
    spool = ResultSpool()
    for each in results:
        if result_type_of(each) == "rejected":
            yield each
        else:
            spool.add(each)
    for result_type in spool.result_types:
        yield from spool.of_type(result_type)


def _write(results: Iterator[Results], form: ReplayFormat, result_type: str | None) -> None:
    schema = schema_of(result_type)
    if form != ReplayFormat.PARQUET:
        ResultWriter(sys.stdout, Format(form), schema.names).write_all(results)
        return
    if sys.stdout.isatty():
        raise CannotRunError("Parquet is not text: add `> results.parquet` to the command")
    from worker.files.output.parquet_output import write_parquet

    write_parquet(sys.stdout.buffer, schema, tables_of(results))
