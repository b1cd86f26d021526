"""`wemsettle replay`."""

import logging
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from worker.cli import options
from worker.cli.evidence import Evidence
from worker.cli.strict import LastCaveats
from worker.engine.latest import every_result
from worker.engine.records import Timing
from worker.figures.result_columns import ResultColumns, Results, result_type_of
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.result_spool import ResultSpool
from worker.files.write_behind import writing_behind
from worker.files.writer import Format, ResultWriter
from worker.model.errors import CannotRunError

if TYPE_CHECKING:
    from worker.files.parquet_output import ParquetWriter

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
    finalise: Annotated[bool, typer.Option(help="Close every month at the end.")] = False,
    grace_seconds: options.GraceSeconds = _TIMING.grace_seconds,
    sample_horizon_seconds: options.SampleHorizonSeconds = _TIMING.sample_horizon_seconds,
    config: options.Config = None,
    rules: options.Rules = None,
    reading: ReadOptions = AS_FOUND,
    shadows: options.Shadows = None,
    strict: options.Strict = False,
    dispatch_grace_seconds: options.DispatchGraceSeconds = _TIMING.dispatch_grace_seconds,
) -> None:
    """Settle files with no broker. Exits 1 if some input is rejected; the rest is settled.

    The end of input closes every open interval. With --latest, each result is worked out once, as
    revision 1, and one that has been withdrawn is left out. Without it, the first few hundred
    corrections each give a revision, and after that those within each 50,000 lines are merged. So
    revision numbers can differ from a worker's, but final values do not.

    Results go to standard output, and all else to standard error. jsonl gives each result as it is
    published. csv and parquet give the rows that docs/python.md describes. In CSV, text that starts
    with =, +, - or @ gets a leading ' so that a spreadsheet does not run it. A run that fails
    leaves a Parquet file that does not open.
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

    def results() -> Iterator[Results]:
        # Results that scroll by on the terminal show progress themselves.
        files_given = evidence.replay(files, reading, with_bar=latest or not sys.stdout.isatty())
        with files_given.results(every_result if latest else None) as found:
            yield from _by_type_and_time(found) if latest else found

    printed, rejected, caveats = 0, 0, LastCaveats()
    with _writer(format) as writer:
        for result in results():
            if isinstance(result, ResultColumns):
                writer.write_columns(result)
            else:
                writer.write(result)
                rejected += result["type"] == "rejected"
            printed += 1
            if strict:
                caveats.see(result)
    if not printed:
        _log.warning("Nothing to settle: the input has no readings")
    if rejected:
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


@contextmanager
def _writer(form: ReplayFormat) -> Iterator["ResultWriter | ParquetWriter"]:
    if form == ReplayFormat.CSV:
        with writing_behind(sys.stdout) as output:
            yield ResultWriter(output, Format.CSV)
        return
    if form != ReplayFormat.PARQUET:
        yield ResultWriter(sys.stdout, Format(form))
        return
    if sys.stdout.isatty():
        raise CannotRunError("Parquet is not text: add `> results.parquet` to the command")
    from worker.files.parquet_output import ParquetWriter

    writer = ParquetWriter(sys.stdout.buffer)
    try:
        yield writer
    except BaseException:
        writer.abandon()
        raise
    writer.close()
