"""A frame is a pandas, Polars or Arrow table. Neither pandas nor Polars is imported to read one."""

from typing import Any

import pyarrow as pa

from worker.files.tables.stretch import text_of
from worker.model.errors import CannotRunError


def as_arrow(frame: Any, name: str) -> Any:
    try:
        if type(frame).__name__ == "LazyFrame":
            frame = frame.collect()
        if hasattr(type(frame), "iloc"):
            return _of_pandas(frame.to_frame() if frame.ndim == 1 else frame)
        return pa.table(frame)
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise CannotRunError(f"cannot read {name}: {error!s:.200}") from error


def _of_pandas(frame: Any) -> Any:
    """An index is data, unless it has no name and only numbers the rows, or a column repeats it."""
    columns = [frame.iloc[:, at] for at in range(frame.shape[1])]
    headings = [str(tuple(map(str, e)) if isinstance(e, tuple) else e) for e in frame.columns]
    for level, name in reversed(list(enumerate(frame.index.names))):
        index = frame.index.get_level_values(level)
        if index.dtype.kind not in "iu" if name is None else str(name) not in headings:
            columns.insert(0, index.to_series())
            headings.insert(0, "" if name is None else str(name))
    return pa.table(list(map(_of_series, columns)), headings)


def _of_series(series: Any) -> Any:
    if series.dtype != object:
        return pa.array(series, from_pandas=True)
    # Arrow would give them all one type, and so one time's zone to the others.
    cells = zip(series, series.isna(), strict=True)
    return pa.array([None if is_blank else _text_of(e) for e, is_blank in cells], pa.string())


def _text_of(value: object) -> str:
    is_list = isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1
    return ";".join(map(text_of, value)) if is_list else text_of(value)  # type: ignore[call-overload]
