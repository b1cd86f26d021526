"""`wemsettle project`."""

import sys
from typing import Annotated

import typer

from worker.cli import options
from worker.cli.evidence import AS_GIVEN, Evidence, Files, exit_if_any_rejected, print_json
from worker.cli.options import AnswerFormat
from worker.cli.strict import exit_if_strict, log_caveats
from worker.files.output.csv_output import write_rows
from worker.files.output.projection_table import expected_charges, projection_table
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.security import Security
from worker.host.settings import PLAINTEXT
from worker.model.projection import DEFAULT_SEED, MAX_SEED, ProjectedCost


def project(
    month: Annotated[str, typer.Argument(metavar="MONTH", help="Such as 2025-02.")],
    files: Files = None,
    seed: Annotated[int, typer.Option(min=0, max=MAX_SEED, help="For the draws.")] = DEFAULT_SEED,
    format: options.PrintAnswerAs = AnswerFormat.TABLE,
    config: options.Config = None,
    evidence: Evidence = AS_GIVEN,
    reading: ReadOptions = AS_FOUND,
    security: Security = PLAINTEXT,
    strict: options.Strict = False,
) -> None:
    """Show what each participant's whole month is expected to cost, with an 80% range."""
    asked = evidence.asked(files, reading, security)
    answer = asked.project(month, seed)
    if format.is_json:
        print_json(answer, format)
    elif format is AnswerFormat.CSV:
        expected = expected_charges(answer)
        columns = dict.fromkeys(name for _, name in expected)
        write_rows(
            sys.stdout.buffer,
            [*ProjectedCost.__annotations__, *(f"expected_{name}" for name in columns)],
            (
                [*each.values(), *(expected[each["participant"], name] for name in columns)]
                for each in answer["participants"]
            ),
        )
        log_caveats(answer.get("caveats", ()))
    else:
        print(projection_table(answer), end="")
    exit_if_any_rejected(asked.rejected_count)
    exit_if_strict(strict, answer.get("caveats", ()))
