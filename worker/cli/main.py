"""The `wemsettle` command. It imports only the subcommand that is asked for, to start quickly."""

import gc
import io
import logging
import sys
from pathlib import Path
from typing import Annotated

import typer

from worker.cli.commands import LazyCommands
from worker.model.errors import CannotRunError
from worker.model.text import printable

# Plain help, because the boxed kind cuts the names of variables short.
app = typer.Typer(
    cls=LazyCommands,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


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
    """An error as text that is safe to print, though it may quote a user's file."""
    return "\n".join(map(printable, str(error).split("\n")))


class _Stderr:
    """Whatever `sys.stderr` is at the time, since a progress bar stands in for it."""

    def write(self, text: str) -> None:
        print(text, end="", file=sys.stderr, flush=True)


class _WithoutPandas:
    """No command uses pandas, but pyarrow loads it if it is installed, which takes 0.3 s."""

    def find_spec(self, name: str, path: object, target: object = None) -> None:
        if name == "pandas":
            raise ModuleNotFoundError(name=name)


def main() -> None:
    gc.set_threshold(20_000)  # results are many small objects, with hardly a cycle among them
    sys.meta_path.insert(0, _WithoutPandas())
    run_command()


def run_command() -> None:
    """Run the command in `sys.argv`, in a process that may have other work."""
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
