"""`wemsettle what-if`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from worker.api.text import as_text
from worker.cli import options
from worker.cli.evidence import AS_GIVEN, Evidence, exit_if_any_rejected, print_json
from worker.cli.options import AnswerFormat
from worker.cli.strict import exit_if_strict, log_caveats
from worker.files.output.csv_output import write_rows
from worker.files.output.headlines import rejection_line
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.security import Security
from worker.host.settings import PLAINTEXT

_REJECTIONS_SHOWN = 20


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
    """Show what an outage, or any file of events, would do to net costs. Nothing is stored.

    The amounts cover each month in which a charge changes. A raised refund floor costs more if the
    facility trips again, and that is counted only within those months. A Planned Outage can lower
    the expected refund a little, since a facility that is out cannot trip. Events that name no
    market are for --market. At most 50 facilities are described.
    """
    files = list(arguments or ())
    changes = [files.pop(0)] if files and not (facility and start and end) else []
    asked = evidence.asked(files, reading, security)
    answer = asked.what_if(
        *changes, facility=facility, start=start, end=end, mw=mw, planned=planned, month=month
    )
    rejected = answer.rejected or []
    for each in rejected[:_REJECTIONS_SHOWN]:
        _log.warning("%s", rejection_line(each))
    if format.is_json:
        print_json(answer, format)
    elif format is AnswerFormat.CSV:
        charges = list(dict.fromkeys(c for each in answer.participants for c in each.charges))
        write_rows(
            sys.stdout.buffer,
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
        log_caveats(answer.caveats)
    else:
        print(as_text(answer))
    exit_if_any_rejected(asked.rejected_count + len(rejected))
    exit_if_strict(strict, answer.caveats)
