"""The `wemsettle` command. Subcommands import Kafka's libraries late, to start quickly."""

import gc
import io
import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from worker.cli import (
    broker,
    close_month,
    compare,
    demo,
    doctor,
    explain,
    feed,
    fetch,
    marginal,
    project,
    publish,
    reconcile,
    rejected,
    replay,
    rules,
    run,
    statement,
    tail,
    topics,
    view,
    what_if,
    withdraw,
)
from worker.cli.evidence import with_evidence_options
from worker.cli.options import SettingsCommand
from worker.cli.page import with_page_options
from worker.cli.reading import with_reading_options
from worker.cli.security import with_security_options
from worker.model.errors import CannotRunError
from worker.model.text import printable

# Plain help, because the boxed kind cuts the names of variables short.
app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (
    demo.demo,
    feed.feed,
    broker.broker,
    run.run,
    publish.publish,
    fetch.fetch,
    replay.replay,
    tail.tail,
    rejected.rejected,
    statement.statement,
    close_month.close_month,
    withdraw.withdraw,
    explain.explain,
    reconcile.reconcile,
    marginal.marginal,
    project.project,
    what_if.what_if,
    compare.compare,
    view.view,
    rules.rules,
    topics.topics,
    doctor.doctor,
):
    for expand in (with_page_options, with_evidence_options, with_reading_options):
        command = expand(command)
    app.command(cls=SettingsCommand)(with_security_options(command))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version as installed_version

        print(f"wemsettle {installed_version('wemsettle')}")
        raise typer.Exit


@app.callback()
def _root(
    config: Annotated[Path | None, typer.Option(help="A TOML settings file.")] = None,
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Real-time settlement for Western Australia's Wholesale Electricity Market."""


def _as_text(error: Exception) -> str:
    """It may quote a user's file."""
    return "\n".join(map(printable, str(error).split("\n")))


class _Stderr:
    """Whatever `sys.stderr` is at the time, since a progress bar stands in for it."""

    def write(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)


def main() -> None:
    gc.freeze()  # what has been imported is no garbage, and need not be searched for it
    gc.set_threshold(20_000)  # results are many small objects, with hardly a cycle among them
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # JSON must be, whatever the locale
    logging.basicConfig(level=logging.WARNING, format="%(message)s", stream=_Stderr())
    logging.getLogger("worker").setLevel(logging.INFO)
    # It logs each failed attempt to connect; the commands say once what went wrong.
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    try:
        app(prog_name="wemsettle")
    except (CannotRunError, OSError) as error:
        print(f"wemsettle: {_as_text(error)}", file=sys.stderr)
        sys.exit(2)
    except Exception:
        # Python's own status would be 1, which means that the input was settled.
        logging.exception("wemsettle: stopped by an unexpected error")
        sys.exit(2)
