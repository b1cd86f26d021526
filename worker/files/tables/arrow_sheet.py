"""An Arrow sheet is a Parquet file or a data frame. Its row n is said to be on line n + 1.

Its columns keep their types. Only those that a cell could not stand for are rewritten here.
"""

import ast
import json
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from itertools import chain
from typing import IO, Any

import numpy as np
import pyarrow as pa
from pyarrow import compute

from worker.engine.records import Origin
from worker.files.tables.sheets import ROWS_IN_A_STRETCH, Sheet
from worker.files.tables.stretch import Row, Stretch, text_of
from worker.files.text import to_bytes
from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.dialects.names import parse_name
from worker.model.errors import CannotRunError

_ROWS_AT_ONCE = 4 * ROWS_IN_A_STRETCH
_CELL_BYTES = 8
_UNNAMED_INDEX = re.compile(r"__index_level_\d+__")
_SUMMARIES = ("sum", "mean", "first", "last")  # as pandas' `agg` names a second level of columns
_PERIOD_UNITS = {"s": "seconds", "min": "minutes", "T": "minutes", "h": "hours", "H": "hours"}
_EPOCH = datetime.fromisoformat("1970-01-01")


class ArrowSheet(Sheet):
    def __init__(self, name: str, schema: Any, batches: Iterable[Any]) -> None:
        self.origin = Origin(name)
        self._stretches = _stretches_of(name, schema, batches)
        self._first = next(self._stretches, None)
        headings = _headings_of(name, schema.names)
        self.head = [Row(1, headings, to_bytes(",".join(headings)))]
        if self._first:
            self.head.append(
                Stretch(np.array([2]), [e[:1] for e in self._first.columns], None).row(0)
            )

    def rows(self) -> Iterator[Row]:
        yield self.head[0]
        for stretch in self.stretches(1, 0):
            yield from map(stretch.row, range(len(stretch)))

    def stretches(self, below_line: int, width: int) -> Iterator[Stretch]:
        for stretch in chain(filter(None, [self._first]), self._stretches):
            above = int(np.count_nonzero(stretch.lines <= below_line))
            if above < len(stretch):
                yield Stretch(stretch.lines[above:], [e[above:] for e in stretch.columns], None)


def frame_sheet(name: str, table: Any, limit_mib: int) -> ArrowSheet:
    _check_size(name, table.nbytes, limit_mib)
    return ArrowSheet(name, table.schema, table.to_batches(_ROWS_AT_ONCE))


def parquet_sheet(name: str, stream: IO[bytes], limit_mib: int) -> ArrowSheet:
    from pyarrow import parquet

    with _reading(name):
        metadata = parquet.read_metadata(stream)
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        cells_bytes = metadata.num_rows * metadata.num_columns * _CELL_BYTES
        _check_size(name, max(cells_bytes, sum(e.total_byte_size for e in groups)), limit_mib)
        # As a dictionary, a long text is not repeated for each row.
        texts = [each.path for each in metadata.schema if each.physical_type == "BYTE_ARRAY"]
        file = parquet.ParquetFile(stream, read_dictionary=texts, coerce_int96_timestamp_unit="us")
        # Spark writes a time as INT96, which is an instant in UTC but has nowhere to say so.
        instants = {each.path for each in metadata.schema if each.physical_type == "INT96"}
        schema = pa.schema(
            each.with_type(pa.timestamp("us", "UTC")) if each.name in instants else each
            for each in file.schema_arrow
        )
    batches = file.iter_batches(_ROWS_AT_ONCE, use_threads=False)
    return ArrowSheet(name, schema, (each.cast(schema) if instants else each for each in batches))


def _check_size(name: str, size_bytes: int, limit_mib: int) -> None:
    if size_bytes > limit_mib * 2**20:
        raise CannotRunError(
            f"{name} unpacks to over {limit_mib:,} MiB. Split it, or raise --max-unpacked-mib."
        )


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, ValueError, OverflowError) as error:
        problem = f"cannot read {name}: it is damaged or cut short ({error!s:.200})"
        raise CannotRunError(problem) from error


def _stretches_of(name: str, schema: Any, batches: Iterable[Any]) -> Iterator[Stretch]:
    first_line = 2
    with _reading(name):
        for batch in filter(len, batches):
            columns = [_as_cells(name, *each) for each in zip(schema, batch.columns, strict=True)]
            yield Stretch(first_line + np.arange(len(batch)), columns, None)
            first_line += len(batch)


def _as_cells(name: str, field: Any, column: Any) -> Any:
    """The column in a type whose distinct values can each be written as text."""
    kind, metadata = column.type, field.metadata or {}
    if isinstance(kind, pa.ExtensionType):  # pandas has registered it, and so hidden the metadata
        metadata = {b"ARROW:extension:metadata": kind.__arrow_ext_serialize__()}
    if isinstance(kind, pa.BaseExtensionType):
        column, kind = column.storage, kind.storage_type
    if b'"freq"' in (described := metadata.get(b"ARROW:extension:metadata", b"")):
        frequency = json.loads(described)["freq"]
        return _texts(None if e is None else _period(e, frequency) for e in column.to_pylist())
    if pa.types.is_dictionary(kind):
        return pa.DictionaryArray.from_arrays(
            column.indices.cast(pa.int32()), _as_cells(name, field, column.dictionary)
        )
    if pa.types.is_nested(kind):
        return _texts(_flattened(column))
    if "string" in str(kind) or "binary" in str(kind):
        column = column.cast(pa.large_binary())
        if (compute.max(compute.binary_length(column)).as_py() or 0) > MAX_MESSAGE_BYTES:
            raise CannotRunError(f"{name}: a value is over {MAX_MESSAGE_BYTES:,} bytes")
        with suppress(pa.ArrowInvalid):
            return column.cast(pa.string())
        return _texts(each and each.decode(errors="replace") for each in column.to_pylist())
    if pa.types.is_floating(kind):
        if not pa.types.is_float64(kind):  # the 0.1 that was meant, and not 0.10000000149
            column = column.cast(pa.float32()).cast(pa.string()).cast(pa.float64())
        return compute.if_else(compute.is_nan(column), None, column)  # pandas' missing value
    if pa.types.is_timestamp(kind):
        in_microseconds = column.cast(pa.timestamp("us", kind.tz), safe=False)
        # Python's years end at 9999, so only Arrow can write a later one for it to be rejected.
        years = compute.min_max(compute.year(in_microseconds)).as_py()
        is_usual = years["min"] is None or 1 < years["min"] <= years["max"] < 9999
        return in_microseconds if is_usual else in_microseconds.cast(pa.string())
    if pa.types.is_duration(kind):
        return column.cast(pa.duration("us"), safe=False)
    return column if pa.types.is_integer(kind) else column.cast(pa.string())


def _texts(cells: Iterable[str | None]) -> Any:
    return pa.array([each or None for each in cells], pa.string())


def _flattened(column: Any) -> Iterator[str]:
    """A list of names, or a span of time from pandas' `Interval`. No field nests any deeper."""
    is_span = pa.types.is_struct(column.type) and column.type.names == ["left", "right"]
    for value in column.to_pylist():
        if is_span and value:
            yield f"{text_of(value['left'])}/{text_of(value['right'])}"
        else:
            yield ";".join(map(text_of, value)) if isinstance(value, list) else text_of(value)


def _period(ordinal: int, frequency: str) -> str:
    """pandas counts a period's start from 1970, in its frequency's unit: 30min is in minutes."""
    count, unit = re.findall(r"(\d*)(.*)", frequency)[0]
    if unit in _PERIOD_UNITS:
        start, length = (timedelta(**{_PERIOD_UNITS[unit]: e}) for e in (ordinal, int(count or 1)))
        return f"{text_of(_EPOCH + start)}/{text_of(_EPOCH + start + length)}"
    if frequency == "D":
        return text_of((_EPOCH + timedelta(days=ordinal)).date())
    if frequency in ("M", "ME"):
        return f"{1970 + ordinal // 12}-{ordinal % 12 + 1:02}"
    return f"a period of {frequency}"


def _headings_of(name: str, names: list[str]) -> list[str]:
    """pandas names a column of two levels as a tuple, such as `('mwh', 'A_G1')`."""
    levels = [_levels_in(each) for each in names]
    pairs = [each for each in levels if len(each) > 1]
    if not pairs:
        return ["".join(each) for each in levels]
    for common, own in ((0, 1), (1, 0)):
        has_units = all(parse_name(each[common]).unit for each in pairs)
        is_constant = len({each[common] for each in pairs}) == 1
        others_have_units = all(parse_name(each[own]).unit for each in pairs)
        if max(map(len, pairs)) == 2 and (has_units or (is_constant and not others_have_units)):
            return [_of_facility(e[own], e[common]) if len(e) > 1 else "".join(e) for e in levels]
    raise CannotRunError(
        f"{name} has levels of columns, such as {pairs[0]!r:.200}, that are not one quantity and "
        "the facilities: stack them, so that each field has one column"
    )


def _levels_in(name: str) -> list[str]:
    if _UNNAMED_INDEX.fullmatch(name):
        return []
    if re.fullmatch(r"\((?:'[^']{0,200}', ){1,8}'[^']{0,200}'\)", name):
        with suppress(ValueError, SyntaxError):
            first, *others = ast.literal_eval(name)
            return [each for each in (first, *(e for e in others if e not in _SUMMARIES)) if each]
    return [name.strip()]


def _of_facility(facility: str, quantity: str) -> str:
    unit = parse_name(quantity).unit
    return f"{facility} ({unit})" if unit else facility
