"""Results as Arrow tables. Their rows and columns are those of the CSV, with types."""

from collections.abc import Callable
from decimal import Decimal
from itertools import groupby
from typing import Any

import numpy as np
import pyarrow as pa

from worker.charges.runway.results import QUALITY_FLAGS
from worker.engine.result_types import DECLARED, DISPATCH_TYPES
from worker.engine.statements.layout import FULL_LAYOUT
from worker.figures.result_columns import ResultColumns
from worker.files.csv_rows import CSV_COLUMNS, rows_of
from worker.files.spread import Spread, spread, spread_columns
from worker.model.caveats import codes_in
from worker.model.result_fields import single_fields
from worker.model.results import Result
from worker.rules.appendix_2.readings import SOURCES
from worker.rules.arrays import Floats

_ROWS_AS_OBJECTS = 5000
_ARROW = {float: pa.float64(), float | None: pa.float64(), int: pa.int64(), bool: pa.bool_()}


_TYPES = {
    name: _ARROW[hint]
    for kind in DECLARED.values()
    if kind.rows  # the plain layout has one column for all its values
    for name, hint in single_fields(kind.shape)
    if hint in _ARROW
}
_TYPES |= {
    name: _ARROW[hint]
    for kind in DISPATCH_TYPES
    for name, hint in spread_columns(kind).items()
    if hint in _ARROW
}
_DOLLARS = {
    name
    for name in CSV_COLUMNS
    if name.removesuffix("_adjustment") in FULL_LAYOUT.amounts
    or name.startswith(("unallocated_", "total_"))
}
SCHEMA = pa.schema(
    (name, _TYPES.get(name, pa.float64() if name in _DOLLARS else pa.string()))
    for name in CSV_COLUMNS
)


class ArrowRows:
    """Hands `take` a table now and then, and the rest at `flush`."""

    def __init__(self, take: Callable[[Any], None], schema: Any = SCHEMA) -> None:
        self._take_table, self._schema = take, schema
        self._rows: list[dict[str, object]] = []

    def write(self, result: Result) -> None:
        self._rows += rows_of(result)
        if len(self._rows) >= _ROWS_AS_OBJECTS:
            self.flush()

    def write_columns(self, columns: ResultColumns) -> None:
        if columns.type == "runway" and columns.fleet.facilities:
            self._write_runways(columns)
        elif spreads := spread(columns):
            self.flush()
            self._take(arrays := _arrays_of(columns, spreads), len(arrays["facility"]))
        else:
            for each in columns.results():
                self.write(each)

    def _write_runways(self, runways: ResultColumns) -> None:
        is_plain = [
            not (each["unregistered"] or any(flag in each for flag in QUALITY_FLAGS))
            for each in runways.fields
        ]
        for plain, rows in groupby(range(len(is_plain)), is_plain.__getitem__):
            own = runways.take(list(rows))
            if plain:
                self.flush()
                self._take(_columns_of(own), own.by_facility["mw"].size)
            else:
                for each in own.results():
                    self.write(each)

    def flush(self) -> None:
        rows, self._rows = self._rows, []
        columns = {
            name: pa.array([_cell(row.get(name), kind) for row in rows], kind)
            for name in set().union(*rows) & set(CSV_COLUMNS)
            for kind in [SCHEMA.field(name).type]
        }
        if rows:
            self._take(columns, len(rows))

    def _take(self, columns: dict[str, Any], count: int) -> None:
        nulls = {kind: pa.nulls(count, kind) for kind in set(SCHEMA.types)}
        arrays = [columns.get(each.name, nulls[each.type]) for each in self._schema]
        self._take_table(pa.Table.from_arrays(arrays, schema=self._schema))


def _columns_of(runways: ResultColumns) -> dict[str, Any]:
    arrays, fleet = runways.by_facility, runways.fleet
    count, width = arrays["mw"].shape
    row, column = np.divmod(np.arange(count * width), width)
    codes = [" ".join(codes_in(each)) or None for each in runways.fields]
    common = {"type": "runway", "market": runways.market}
    common |= {"status": runways.status, "method": runways.fields[0]["method"]}
    return {name: pa.repeat(text, len(row)) for name, text in common.items()} | {
        "interval": pa.array(runways.periods).take(row),
        "revision": pa.array(runways.revisions).take(row),
        "caveats": pa.array(codes, pa.string()).take(row),
        "facility": pa.array(fleet.facilities).take(column),
        "participant": pa.array(fleet.owners).take(column),
        "mw": arrays["mw"].ravel(),
        "rank": arrays["rank"].ravel(),
        "fsrs": _with_nulls(arrays["fsrs"]),
        "source": pa.array(SOURCES).take(arrays["source"].ravel()),
        "sr_share": _with_nulls(runways.by_participant["sr_share"][:, fleet.owner_index]),
    }


def _arrays_of(columns: ResultColumns, spreads: dict[str, Spread]) -> dict[str, Any]:
    width, arrays = len(columns.fleet.facilities), {}
    row, column = np.divmod(np.arange(len(columns.numbers) * width), width)
    for name, (of, values) in spreads.items():
        kind = SCHEMA.field(name).type
        if of in ("result", "name"):
            cells = pa.array([_cell(each, kind) for each in values], kind)
            arrays[name] = cells.take(row if of == "result" else column)
        elif name in columns.words:
            arrays[name] = pa.array(columns.words[name]).take(values.ravel())
        else:
            figures = values if of == "facility" else values[:, columns.fleet.owner_index]
            arrays[name] = _with_nulls(figures)
    return arrays


def _with_nulls(figures: Floats) -> Any:
    return pa.array(figures.ravel(), mask=np.isnan(figures).ravel())


def _cell(value: object, kind: Any) -> object:
    if value is None or value == "":
        return None
    if pa.types.is_string(kind):
        return str(value)
    return float(value) if isinstance(value, Decimal) else value
