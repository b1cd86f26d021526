"""`wemsettle what-if`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from worker.cli import options
from worker.cli.evidence import AS_GIVEN, Evidence, exit_if_rejected, print_json
from worker.cli.months import month_in
from worker.cli.options import AnswerFormat
from worker.cli.strict import exit_if_strict
from worker.files.csv_rows import write_amounts
from worker.files.projection_table import closing_notes
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.table import rejection_line
from worker.files.text import STANDARD_INPUT
from worker.host.security import Security
from worker.host.settings import PLAINTEXT
from worker.model.errors import CannotRunError
from worker.model.text import printable

_REJECTIONS_SHOWN = 20
_NEEDS = "give a file of CHANGES, or else --facility, --start and --end"

_log = logging.getLogger(__name__)


def what_if(
    arguments: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[CHANGES] [FILE...]",
            readable=False,
            help="CHANGES is a file of events, past or future. Leave it out with --facility. "
            "With no FILE, the broker is read.",
        ),
    ] = None,
    facility: Annotated[str | None, typer.Option(help="Suppose an outage of this one.")] = None,
    start: Annotated[str | None, typer.Option(help="A time, or a date for its 08:00.")] = None,
    end: Annotated[str | None, typer.Option(help="When it is back.")] = None,
    mw: Annotated[
        float | None, typer.Option(help="How much is out.", show_default="all of it")
    ] = None,
    planned: Annotated[
        bool | None, typer.Option("--planned/--forced", help="Its kind.", show_default="forced")
    ] = None,
    month: Annotated[
        str | None, typer.Option(help="Count this month.", show_default="those that change")
    ] = None,
    format: options.PrintAnswerAs = AnswerFormat.TABLE,
    config: options.Config = None,
    evidence: Evidence = AS_GIVEN,
    reading: ReadOptions = AS_FOUND,
    security: Security = PLAINTEXT,
    strict: options.Strict = False,
) -> None:
    """Show what an outage, or any file of events, would do to net costs. Nothing is stored."""
    from worker.analysis.ahead import what_if as analysis
    from worker.analysis.ahead.changes import read_changes
    from worker.analysis.ahead.outage import OutageKind, SupposedOutage, outage_time_us
    from worker.analysis.ahead.text import what_if_text

    files, outage = list(arguments or ()), None
    chosen = month_in(month, reading.month_first) if month else None
    if facility and start and end:
        times_us = (
            outage_time_us(*e, reading.month_first) for e in (("start", start), ("end", end))
        )
        kind = OutageKind.PLANNED if planned else OutageKind.FORCED
        outage = SupposedOutage(facility, next(times_us), next(times_us), mw, kind)
    elif not files or {facility, start, end, mw, planned} != {None}:
        raise CannotRunError(_NEEDS)
    elif files[0] != STANDARD_INPUT:
        files[0].stat()  # before the long work of settling the others
    case = evidence.open(files if outage else files[1:], [], reading, security)
    if outage:
        changes = outage.changes(case.books)
    else:
        changes = read_changes(files[:1], reading, case.books, evidence.timing)
    finalise = evidence.finalise and len(files) > (outage is None)
    answer = analysis.what_if(case.books, changes, chosen, finalise)
    for each in changes.rejected[:_REJECTIONS_SHOWN]:
        _log.warning("%s", rejection_line(each))
    case.rejected += len(changes.rejected)
    if format.is_json:
        print_json(answer, format)
    elif format is AnswerFormat.CSV:
        charges = list(dict.fromkeys(c for each in answer.participants for c in each.charges))
        write_amounts(
            sys.stdout,
            [
                "participant",
                "before",
                "after",
                "change",
                "low",
                "high",
                *(f"{c}_change" for c in charges),
            ],
            (
                [
                    e.participant,
                    e.before,
                    e.after,
                    e.change,
                    e.low,
                    e.high,
                    *map(e.charges.get, charges),
                ]
                for e in answer.participants
            ),
        )
        for note in closing_notes(msgspec.to_builtins(answer)):
            _log.warning("%s", printable(note))
    else:
        print(what_if_text(answer))
    exit_if_rejected(case)
    exit_if_strict(strict, answer.caveats)
