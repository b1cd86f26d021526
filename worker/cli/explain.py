"""`wemsettle explain`."""

from typing import Annotated

import typer

from worker.analysis.explain import answer
from worker.api.text import as_text
from worker.cli import options
from worker.cli.evidence import AS_GIVEN, Evidence, Files, exit_if_any_rejected, print_json
from worker.cli.options import AnswerFormat
from worker.cli.strict import exit_if_strict
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.security import Security
from worker.host.settings import PLAINTEXT
from worker.model.working import SumOver


def explain(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A facility or a participant.")],
    when: Annotated[
        str,
        typer.Argument(metavar="WHEN", help='A time such as "2025-03-05 18:00", a day or a month.'),
    ],
    files: Files = None,
    figure: Annotated[
        answer.FigureName | None, typer.Option(case_sensitive=False, help="Explain only this.")
    ] = None,
    revision: Annotated[
        int | None, typer.Option(min=1, help="An interval's earlier revision.")
    ] = None,
    per: Annotated[
        SumOver | None, typer.Option(help="Sum the dollars of the one that holds WHEN.")
    ] = None,
    owner: Annotated[
        str | None, typer.Option(help="Keep a facility's sum to its time with this participant.")
    ] = None,
    format: options.PrintAnswerAs = AnswerFormat.TABLE,
    config: options.Config = None,
    evidence: Evidence = AS_GIVEN,
    reading: ReadOptions = AS_FOUND,
    security: Security = PLAINTEXT,
    strict: options.Strict = False,
) -> None:
    """Show a share, cost or refund as its formula, with its values, inputs and revisions.

    It shows each figure that is not zero. A sum, such as a month's, lists its largest intervals.
    For a figure of the whole market, such as a price or a total, give the market's name.

    Inputs are stored only as they now stand. If they no longer give an earlier revision's step,
    that step has its published value and no working.
    """
    asked = evidence.asked(files, reading, security)
    explanations = asked.explain(name, when, figure, revision, per=per, owner=owner)
    if format.is_json:
        print_json(explanations, format)
    else:
        print(as_text(explanations))
    exit_if_any_rejected(asked.rejected_count)
    exit_if_strict(strict, [caveat for each in explanations for caveat in each.caveats or ()])
