"""What one file tells of others: which facilities are registered, and whose the meters are."""

from functools import partial
from pathlib import Path

from worker.files.archives import name_of
from worker.files.contents import contents_of, sheets_of
from worker.files.layouts.nem12 import NmiMap, NoMapError
from worker.files.layouts.recognition import Context, layout_under
from worker.files.lines import Lines
from worker.files.read_options import ReadOptions
from worker.files.reader import read_columns, read_lines
from worker.files.tables.table import find_table
from worker.host.wall_clock import now_us
from worker.model.errors import CannotRunError
from worker.model.events.core import Facility


def context_of(path: Path, options: ReadOptions) -> Context:
    """What a map of NMIs tells other files. Any other tells nothing. Raises CannotRunError."""
    context = Context()
    recognise = partial(layout_under, options=options, context=context)
    for content in contents_of(path, options):
        if found := find_table(sheets_of(content), options, recognise):
            table, make = found
            try:
                layout = make(table)
            except NoMapError:
                continue
            if isinstance(layout, NmiMap):
                layout.learn()
    return context


def facilities_in(path: Path, options: ReadOptions) -> set[str]:
    """The facilities that a facility list registers. Raises CannotRunError."""
    reads = (each for each in read_lines([path], options) if isinstance(each, Lines))
    events = (event for each in reads for event in each.decode(now_us())[0])
    return {each.facility for each in events if isinstance(each, Facility)}


def check_named_files(options: ReadOptions) -> None:
    """Raises CannotRunError."""
    for path in options.named_files:
        if not path.is_file():
            raise CannotRunError(f"cannot read {path}: it must be a file, to be read many times")
    read_columns([], options)


def is_from(origin_name: str, path: Path) -> bool:
    """Whether lines of that origin are the file's own, a member's or a sheet's."""
    own = name_of(path)
    return origin_name == own or origin_name.startswith((f"{own}/", f"{own}["))
