"""`wemsettle compare`."""

import sys
from typing import Annotated

import typer

from worker.analysis import comparison
from worker.analysis.case import closed_intervals, require_settled
from worker.cli import options
from worker.cli.evidence import AS_GIVEN, Evidence, Files, exit_if_any_rejected, print_json
from worker.cli.options import AnswerFormat
from worker.cli.strict import exit_if_strict, log_caveats
from worker.files.output.csv_output import write_structs
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.security import Security
from worker.host.settings import PLAINTEXT
from worker.model.period import Period
from worker.rules.overrides import parse_overrides
from worker.rules.parameters import RUNWAY_METHOD


def compare(
    files: Files = None,
    against: Annotated[
        str | None,
        typer.Option(
            metavar="JSON",
            help="Overrides to lay over the rules.",
            show_default="modified against full runway",
        ),
    ] = None,
    month: Annotated[str | None, typer.Option(help="Compare only this month.")] = None,
    format: options.PrintAnswerAs = AnswerFormat.TABLE,
    config: options.Config = None,
    evidence: Evidence = AS_GIVEN,
    reading: ReadOptions = AS_FOUND,
    security: Security = PLAINTEXT,
    strict: options.Strict = False,
) -> None:
    """Settle the same data under two sets of rules, and show who gains and who loses.

    The dollars are each participant's net cost, less its Load Following payment. SR_Share is the
    mean over the intervals.
    """
    overrides = parse_overrides(against)
    chosen = Period(Period.parse(month).month) if month else None
    case = evidence.open(files, [], reading, security)
    closed_intervals(case.state)
    months, rules = case.state.settled_months(), case.state.rules
    if chosen:
        require_settled(case.state, chosen)
        months = [chosen.month]
    sides = rules.but(RUNWAY_METHOD, "modified"), rules.but(RUNWAY_METHOD, "full")
    labels = "the modified runway", "the full runway"
    if overrides:
        sides = rules, rules.overlaid(overrides)
        names = ", ".join(dict.fromkeys(each.name for each in overrides))
        labels = "the rules as they are", f"another {names}"
    found = comparison.compare(case.state, *sides, months)
    if format.is_json:
        print_json(found, format)
    elif format is AnswerFormat.CSV:
        write_structs(sys.stdout.buffer, comparison.Change, found.participants)
        log_caveats(found.caveats)
    else:
        print(comparison.comparison_text(found, *labels))
    exit_if_any_rejected(case.rejected)
    exit_if_strict(strict, found.caveats)
