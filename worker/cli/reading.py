"""The options of every command that reads users' files, and its progress bar."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from worker.cli.groups import with_group
from worker.files.archives import Readable, files_in
from worker.files.read_options import DecimalMark, ReadOptions, check_encoding, check_event_type
from worker.files.tables.headings import renamings
from worker.model.errors import CannotRunError
from worker.model.fields import MAX_DOLLARS
from worker.model.text import printable

_WORTH_A_BAR_BYTES = 2**19


def _checking(check: Callable[[str], None]) -> Callable[[str | None], str | None]:
    def callback(value: str | None) -> str | None:
        try:
            if value is not None:
                check(value)
        except CannotRunError as error:
            raise typer.BadParameter(str(error)) from None
        return value

    return callback


def _columns(options: list[str]) -> list[str]:
    renamings(options)
    return options


_OPTIONS: dict[str, Any] = {
    "event_type": Annotated[
        str | None,
        typer.Option(
            callback=_checking(check_event_type), help="For a table or JSON that does not say."
        ),
    ],
    "nmi_map": Annotated[
        Path | None, typer.Option(readable=False, help="For NEM12: a table of nmi and facility.")
    ],
    "monthly_price": Annotated[
        float | None,
        typer.Option(
            min=0, max=MAX_DOLLARS, help="Dollars per MW per month, for credits with no other."
        ),
    ],
    "encoding": Annotated[
        str | None,
        typer.Option(callback=_checking(check_encoding), help="For text with no byte-order mark."),
    ],
    "decimal_mark": Annotated[DecimalMark | None, typer.Option(help="What 1,234 means.")],
    "month_first": Annotated[bool, typer.Option(help="Read 1/9/2019 as 9 January.")],
    "max_unpacked_mib": Annotated[int, typer.Option(min=1, help="The limit for each archive.")],
    "column": Annotated[
        list[str],
        typer.Option(
            metavar="HEADING=FIELD",
            callback=_columns,
            show_default=False,
            help="Read a column as that field. It can be repeated.",
        ),
    ],
    "capacity_prices": Annotated[
        Path | None,
        typer.Option(readable=False, help="For Capacity Credits: a table of prices by year."),
    ],
    "inclusive_ends": Annotated[
        bool | None,
        typer.Option(
            help="An outage table's end names the last interval that is out.",
            show_default="if a row starts and ends at the same time",
        ),
    ],
}


def with_reading_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command with those options in place of its `reading` parameter."""
    return with_group(command, "reading", ReadOptions, _OPTIONS)


@contextmanager
def progress_of(
    paths: Sequence[Readable], reading: ReadOptions, wanted: bool = True
) -> Iterator[ReadOptions]:
    """Options that move a bar on a terminal as the files are read. It goes when the block ends."""
    files = [each for path in paths for each in files_in(path)] if sys.stderr.isatty() else []
    total_bytes = sum(path.stat().st_size for path in files if path.is_file())
    if not (wanted and total_bytes >= _WORTH_A_BAR_BYTES):
        yield reading
        return
    with progress_bar("Reading", total_bytes) as advance:
        yield replace(reading, progress=advance)


@contextmanager
def progress_bar(title: str, total: int | None) -> Iterator[Callable[[int], None]]:
    """On standard error, for the length of the block, which advances it."""
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    console = Console(stderr=True, soft_wrap=True)
    with Progress(console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(printable(title)), total=total)
        yield lambda amount: bar.advance(task, amount)
