"""`wemsettle reconcile`."""

import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from worker.analysis.reconcile import compare
from worker.analysis.reconcile.text import reconciliation_text
from worker.api.questions import SHARE_TOLERANCE, TOLERANCE_DOLLARS
from worker.cli import options
from worker.cli.evidence import AS_GIVEN, Evidence, Files, exit_if_any_rejected, print_json
from worker.cli.options import AnswerFormat
from worker.cli.strict import exit_if_strict, log_caveats
from worker.files.output.csv_output import write_structs
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.security import Security
from worker.host.settings import PLAINTEXT

_log = logging.getLogger(__name__)


def reconcile(
    theirs: Annotated[
        Path,
        typer.Argument(metavar="FIGURES", readable=False, help="The operator's, in CSV or xlsx."),
    ],
    files: Files = None,
    month: Annotated[
        str | None, typer.Option(help="For figures that do not say their month.")
    ] = None,
    week: Annotated[
        str | None, typer.Option(metavar="DATE", help="Or their Trading Week, by any of its dates.")
    ] = None,
    tolerance: Annotated[
        float, typer.Option(min=0, help="Dollars that are no difference.")
    ] = TOLERANCE_DOLLARS,
    share_tolerance: Annotated[
        float, typer.Option(min=0, help="What is no difference in a share or other figure.")
    ] = SHARE_TOLERANCE,
    format: options.PrintAnswerAs = AnswerFormat.TABLE,
    config: options.Config = None,
    evidence: Evidence = AS_GIVEN,
    reading: ReadOptions = AS_FOUND,
    security: Security = PLAINTEXT,
    strict: options.Strict = False,
) -> None:
    """Compare the operator's figures with ours. Exits 1 if any differs.

    FIGURES needs a column `participant` or `facility`. A column `month`, `Trading Week`, `Trading
    Day`, `interval` or `Dispatch Interval` says when, and the shortest of them counts. With none,
    it is --month, --week or the only month that is settled. Rows of totals and of other markets are
    skipped, and only the highest `revision` counts.

    Each figure has a column, or else there are columns `amount` and `item` or `charge`. The figures
    are the statement's columns, and SR_Share, FSRS, MW, Dispatchable, RF floor, RF, Refund rate,
    Runway share and Facility Risk. Beside a Dispatch Interval, plain Share, Cost and Payment will
    do. So will the headings of our own CSV. Any other item is listed as not checked.

    A name that the table leaves out is a difference only if the table lists most of the others. It
    also exits 1 if a row cannot be read.

    For the 1,000 largest differences it looks for a cause that gives their very figure: swapped
    figures, a reversed sign, GST, MW for MWh, a power of ten, an earlier revision, the other runway
    method, the next interval, transposed digits or a repeated row. A cause that starts with
    "perhaps" is only a doubt about our own figure.
    """
    asked = evidence.asked(files, reading, security)
    found = asked.reconcile(theirs, month, tolerance, share_tolerance, week=week)
    if format.is_json:
        print_json(found, format)
    elif format is AnswerFormat.CSV:
        write_structs(sys.stdout.buffer, compare.Difference, found.differences)
        log_caveats(found.caveats)
    else:
        print(reconciliation_text(found))
    if unread := len(found.rejected or ()):
        _log.warning("%d row(s) of %s could not be read, and were not compared", unread, theirs)
    exit_if_any_rejected(asked.rejected_count)
    exit_if_strict(strict, found.caveats)
    raise typer.Exit(1 if found.differences or unread else 0)
