"""`wemsettle marginal`."""

import logging
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from worker.analysis import marginal as analysis
from worker.analysis.ahead.forced_stop import FORCED_STOP
from worker.analysis.case import closed_intervals, last_dispatch_in
from worker.analysis.dispatch_marginal import DispatchOutcome
from worker.cli import options
from worker.cli.evidence import AS_GIVEN, Evidence, exit_if_any_rejected, print_json
from worker.cli.options import AnswerFormat
from worker.cli.strict import exit_if_strict, log_caveats
from worker.files.output.csv_output import write_structs
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.security import Security
from worker.host.settings import PLAINTEXT
from worker.model.calendar import FIVE_MINUTES
from worker.model.errors import CannotRunError
from worker.model.fields import MAX_POWER_MW
from worker.model.period import Period

_log = logging.getLogger(__name__)


def marginal(
    facility: Annotated[str, typer.Argument(metavar="FACILITY", help="Its code.")],
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[WHEN] [FILE...]",
            help="A time, or else the last interval. With no file, the broker is read.",
        ),
    ] = None,
    mw: Annotated[
        float | None, typer.Option(min=0, max=MAX_POWER_MW, help="Another output to cost.")
    ] = None,
    format: options.PrintAnswerAs = AnswerFormat.TABLE,
    config: options.Config = None,
    evidence: Evidence = AS_GIVEN,
    reading: ReadOptions = AS_FOUND,
    security: Security = PLAINTEXT,
    strict: options.Strict = False,
) -> None:
    """Show what the next MW, or a given output, would cost a facility in reserve charges.

    Other facilities and the price stay as they were. The participant's cost is shown too, since a
    change moves what its other facilities pay. An intermittent facility's output moves its monthly
    mean, so its dollars are the whole month's. --mw 0 also gives the refund that a forced stop
    would bring. If the five minutes that start then have closed, each output is also costed as the
    facility's risk.
    """
    names, interval, dispatch = arguments or [], None, None
    if names and names[0][:1].isdigit() and not Path(names[0]).exists():
        _, interval, dispatch, *_ = Period.parse(names.pop(0), reading.month_first, FIVE_MINUTES)
        if interval is None:
            raise CannotRunError('give a time, such as "2019-09-01 08:00", and not a month')
    if mw is not None and math.isnan(mw):
        raise CannotRunError("--mw is not a number")
    case = evidence.open(list(map(Path, names)), [], reading, security)
    interval = closed_intervals(case.state)[-1] if interval is None else interval
    dispatch = dispatch or last_dispatch_in(case.state, interval)
    answer = analysis.marginal(case.state, facility, interval, [] if mw is None else [mw], dispatch)
    fine = answer.five_minutes or []
    caveats = [*(answer.caveats or ()), *(each for part in fine for each in part.caveats or ())]
    if format.is_json:
        print_json(answer, format)
    elif format is AnswerFormat.CSV:
        if analysis.has_half_hourly_part(answer):
            write_structs(sys.stdout.buffer, analysis.Outcome, answer.outcomes)
            if fine:
                _log.warning("These are half-hourly. --format json has the five minutes too.")
        else:
            write_structs(sys.stdout.buffer, DispatchOutcome, fine[0].outcomes if fine else [])
        for note in (each for each in answer.notes if each.startswith(FORCED_STOP)):
            _log.warning("%s", note)
        log_caveats(caveats)
    else:
        print(analysis.marginal_text(answer))
    exit_if_any_rejected(case.rejected)
    exit_if_strict(strict, caveats)
