"""`wemsettle reconcile`."""

import logging
import math
import sys
from pathlib import Path
from typing import Annotated

import typer

from worker.analysis.reconcile import compare
from worker.analysis.reconcile.claims import Claims
from worker.analysis.reconcile.text import reconciliation_text
from worker.cli import options
from worker.cli.evidence import AS_GIVEN, Evidence, Files, exit_if_rejected, print_json
from worker.cli.options import AnswerFormat
from worker.cli.strict import exit_if_strict, log_caveats
from worker.files.caveats import warn_if_reformed
from worker.files.csv_rows import write_structs
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.security import Security
from worker.host.settings import PLAINTEXT
from worker.model.errors import CannotRunError
from worker.model.period import Period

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
    tolerance: Annotated[float, typer.Option(min=0, help="Dollars that are no difference.")] = 0.01,
    share_tolerance: Annotated[
        float, typer.Option(min=0, help="The same for shares, as fractions, and other figures.")
    ] = 0.00005,
    format: options.PrintAnswerAs = AnswerFormat.TABLE,
    config: options.Config = None,
    evidence: Evidence = AS_GIVEN,
    reading: ReadOptions = AS_FOUND,
    security: Security = PLAINTEXT,
    strict: options.Strict = False,
) -> None:
    """Compare the operator's figures with ours. Exits 1 if any differs."""
    if not math.isfinite(tolerance + share_tolerance):
        raise CannotRunError("a tolerance must be a finite number")
    stated = Period(Period.parse(month, reading.month_first).month) if month else None
    claims = Claims(theirs, evidence.market, reading)
    claimed = {key._replace(period=key.period or stated): own for key, own in claims.found.items()}
    periods = {key.period for key in claimed if key.period}
    case = evidence.open(
        files, [each for each in periods if each.interval is None], reading, security
    )
    found = compare.reconcile(case, claimed, tolerance, share_tolerance)
    if format.is_json:
        print_json(found, format)
    elif format is AnswerFormat.CSV:
        write_structs(sys.stdout, compare.Difference, found.differences)
        log_caveats(found.caveats)
    else:
        print(reconciliation_text(found))
    warn_if_reformed(max(map(str, periods), default="0"))
    if claims.unread:
        _log.warning(
            "%d row(s) of %s could not be read, and were not compared", claims.unread, theirs
        )
    exit_if_rejected(case)
    exit_if_strict(strict, found.caveats)
    raise typer.Exit(1 if found.differences or claims.unread else 0)
