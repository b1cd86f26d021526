"""`wemsettle replay`."""

import logging
import signal
import sys
from collections.abc import Iterator
from typing import Annotated

import typer

from worker.cli import options
from worker.cli.reading import progress_of
from worker.engine.batch import Timing
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.replay import latest_encoded, replay_files
from worker.files.writer import Format, ResultWriter
from worker.results import Result
from worker.rules.overrides import parse_overrides, parse_shadows

_TIMING = Timing()

_log = logging.getLogger(__name__)


def replay(
    files: options.Files,
    format: options.OutputFormat = Format.TABLE,
    latest: Annotated[bool, typer.Option(help="Print only each result's last revision.")] = False,
    finalise: Annotated[bool, typer.Option(help="Close every month at the end.")] = False,
    grace_seconds: options.GraceSeconds = _TIMING.grace_seconds,
    sample_horizon_seconds: options.SampleHorizonSeconds = _TIMING.sample_horizon_seconds,
    config: options.Config = None,
    rules: options.Rules = None,
    reading: ReadOptions = AS_FOUND,
    shadows: options.Shadows = None,
) -> None:
    """Settle files with no broker. Exits 1 if some input is rejected; the rest is settled."""
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)  # `| head` must not look like status 1
    writer = ResultWriter(sys.stdout, format)

    def results() -> Iterator[Result]:
        # Results that scroll by on the terminal show progress themselves.
        with progress_of(files, reading, wanted=latest or not sys.stdout.isatty()) as metered:
            yield from replay_files(
                files,
                finalise=finalise,
                timing=Timing(grace_seconds, sample_horizon_seconds),
                overrides=parse_overrides(rules),
                hide_estimates=latest and finalise,
                reading=metered,
                shadows=parse_shadows(shadows),
            )

    printed = rejected = 0
    for result in latest_encoded(results()) if latest else results():
        if isinstance(result, bytes):
            writer.write_encoded(result)
        else:
            writer.write(result)
            rejected += result["type"] == "rejected"
        printed += 1
    if not printed:
        _log.warning("Nothing to settle: the input has no readings")
    if rejected:
        _log.warning("%d line(s) rejected; the rest were settled", rejected)
        raise typer.Exit(1)
