"""Turns what a program has in hand into files, so that one reader takes them all."""

import io
import json
import os
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from decimal import Decimal
from itertools import groupby
from pathlib import Path
from typing import IO, Any, Protocol, TypeAlias

import msgspec
import numpy as np

from worker.files.archives import Frame, InMemory, Readable
from worker.model.errors import CannotRunError
from worker.model.events.bases import Event

_MAX_NESTING = 3  # of lists within lists


class Table(Protocol):
    """A pandas, Polars or Arrow table, or any other with Arrow's stream interface."""

    def __arrow_c_stream__(self, requested_schema: Any = None) -> Any: ...


Source: TypeAlias = (
    str | os.PathLike[str] | Table | Mapping[str, Any] | Event | IO[bytes] | Iterable["Source"]
)


def readables(sources: Iterable[Source]) -> list[Readable]:
    """In their order. A run of events is one file, and those with no name get a number."""
    found: list[Readable] = []
    for are_events, run in groupby(_flattened(sources, 0), _is_event):
        if are_events:
            name = f"<events {len(found) + 1}>"
            lines = (_line(each, name, number) for number, each in enumerate(run, 1))
            found.append(InMemory(name, b"\n".join(lines)))
        else:
            for each in run:
                found.append(_readable(each, len(found) + 1))
    return found


def _flattened(sources: Iterable[Any], depth: int) -> Iterator[Any]:
    for each in sources:
        if _is_event(each) or _is_table(each) or isinstance(each, str | os.PathLike | io.IOBase):
            yield each
        elif isinstance(each, Iterable) and depth < _MAX_NESTING:
            yield from _flattened(each, depth + 1)
        else:
            raise CannotRunError(
                f"cannot read a {type(each).__name__}: give paths, open files, events as "
                "dictionaries, or pandas, Polars or Arrow tables"
            )


def _is_event(source: object) -> bool:
    is_json = isinstance(source, str) and source.lstrip().startswith("{")
    return is_json or isinstance(source, Mapping | Event | bytes)


def _is_table(source: object) -> bool:
    is_frame = type(source).__name__ in ("DataFrame", "LazyFrame")  # some lack the interface
    return is_frame or hasattr(type(source), "__arrow_c_stream__")


def _readable(source: Any, number: int) -> Readable:
    if isinstance(source, str | os.PathLike):
        return Path(source).expanduser()
    if isinstance(source, io.IOBase):
        content, name = source.read(), getattr(source, "name", None)
        name = name if isinstance(name, str) else f"<file {number}>"
        return InMemory(name, content.encode() if isinstance(content, str) else content)
    from worker.api.frames import as_arrow

    return Frame(name := f"<table {number}>", as_arrow(source, name))


def _line(event: Any, name: str, number: int) -> bytes:
    if isinstance(event, Event):
        return msgspec.json.encode(event)
    if isinstance(event, str | bytes):
        line = event.encode(errors="surrogatepass") if isinstance(event, str) else event
        return line.replace(b"\n", b" ").replace(b"\r", b" ")
    try:
        # Not orjson, which would write NaN as null and so hide it from the checks.
        return json.dumps(event, default=for_json, separators=(",", ":")).encode()
    except (TypeError, ValueError, RecursionError) as error:
        raise CannotRunError(f"{name}:{number} cannot be written as JSON: {error}") from error


def for_json(value: object) -> object:
    """What stands for a value that JSON has no type for."""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, np.datetime64):
        return str(value.astype("datetime64[us]"))
    if isinstance(value, np.generic | np.ndarray):
        return value.tolist()
    if isinstance(value, Decimal):
        return float(value)
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"it holds a {type(value).__name__}")
