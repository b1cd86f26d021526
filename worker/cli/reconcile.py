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
from worker.files.csv_rows import write_structs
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
    tolerance: Annotated[
        float, typer.Option(min=0, help="Dollars that are no difference.")
    ] = TOLERANCE_DOLLARS,
    share_tolerance: Annotated[
        float, typer.Option(min=0, help="The same for shares, as fractions, and other figures.")
    ] = SHARE_TOLERANCE,
    format: options.PrintAnswerAs = AnswerFormat.TABLE,
    config: options.Config = None,
    evidence: Evidence = AS_GIVEN,
    reading: ReadOptions = AS_FOUND,
    security: Security = PLAINTEXT,
    strict: options.Strict = False,
) -> None:
    """Compare the operator's figures with ours. Exits 1 if any differs."""
    asked = evidence.asked(files, reading, security)
    found = asked.reconcile(theirs, month, tolerance, share_tolerance)
    if format.is_json:
        print_json(found, format)
    elif format is AnswerFormat.CSV:
        write_structs(sys.stdout, compare.Difference, found.differences)
        log_caveats(found.caveats)
    else:
        print(reconciliation_text(found))
    if unread := len(found.rejected or ()):
        _log.warning("%d row(s) of %s could not be read, and were not compared", unread, theirs)
    exit_if_any_rejected(asked.rejected_count)
    exit_if_strict(strict, found.caveats)
    raise typer.Exit(1 if found.differences or unread else 0)
