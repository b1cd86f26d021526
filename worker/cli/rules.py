"""`wemsettle rules`."""

import sys
from typing import Annotated

import typer

from worker.cli import options
from worker.files.output.formats import Format
from worker.files.output.parameter_list import write_parameters
from worker.host.wall_clock import now_us
from worker.model import calendar
from worker.model.errors import CannotRunError
from worker.rules.overrides import parse_overrides
from worker.rules.rulebook import Rulebook


def rules(
    at: Annotated[
        str | None,
        typer.Option(metavar="DATE", help="A Trading Day, or a time in it.", show_default="today"),
    ] = None,
    format: options.OutputFormat = Format.TABLE,
    rules: options.Rules = None,
    config: options.Config = None,
) -> None:
    """Print the parameters in force at a date, and mark those that are unconfirmed."""
    try:
        day = now_us() // calendar.DAY_US if at is None else calendar.parse_day(at)
        calendar.format_day(day)  # a time early in the year 1 has no Trading Day
    except (ValueError, OverflowError):
        raise CannotRunError(f"--at is {at!r}, not a date such as 2019-09-01") from None
    write_parameters(sys.stdout, format, Rulebook(parse_overrides(rules)), day)
