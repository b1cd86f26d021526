"""A pandas, Polars or Arrow table as Parquet. Neither pandas nor Polars is imported."""

import io
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from worker.model.errors import CannotRunError


def as_parquet(table: Any, name: str) -> bytes:
    try:
        parquet.write_table(_arrow(table), written := io.BytesIO(), store_schema=False)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise CannotRunError(f"cannot read {name}: {error!s:.200}") from error
    return written.getvalue()


def _arrow(table: Any) -> Any:
    if type(table).__name__ == "LazyFrame":
        table = table.collect()
    if hasattr(type(table), "iloc"):
        table = _of_pandas(table.to_frame() if table.ndim == 1 else table)
    table = pa.table(table)
    return pa.table([*map(_writable, table.columns)], table.column_names)


def _of_pandas(frame: Any) -> Any:
    """An index is data if it has a name or holds times. Otherwise it only numbers the rows."""
    if frame.index.names == [None] and frame.index.dtype.kind == "M":
        frame = frame.rename_axis("time")
    repeats = set(frame.index.names) <= set(frame.columns)
    frame = frame.reset_index(drop=repeats or not any(frame.index.names))
    columns = [_of_series(frame.iloc[:, at]) for at in range(frame.shape[1])]
    return pa.table(columns, [*map(str, frame.columns)])


def _of_series(series: Any) -> Any:
    try:
        return pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # numbers among words: each cell is judged alone
        return pa.array(series.astype(object).map(str).mask(series.isna()), from_pandas=True)


def _writable(column: Any) -> Any:
    """Polars' kinds of text, which Parquet may not take."""
    if pa.types.is_dictionary(column.type) and pa.types.is_string_view(column.type.value_type):
        return column.cast(pa.dictionary(pa.int32(), pa.large_string()))
    return column.cast(pa.large_string()) if pa.types.is_string_view(column.type) else column
