"""A result table is some results as Arrow, with a row for each facility, participant or figure.

It has only the columns that its rows fill. Dollars from a statement are text in it, so that CSV has
them to the cent, and `typed` makes them numbers.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cache
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NotRequired,
    Union,
    get_args,
    get_origin,
    get_type_hints,
    is_typeddict,
)

import numpy as np
import pyarrow as pa

from worker.charges.runway.results import QUALITY_FLAGS
from worker.engine.result_types import DECLARED, DISPATCH_TYPES, RESULT_TYPES
from worker.engine.statements.layout import FULL_LAYOUT
from worker.figures.result_columns import ResultColumns, Results, each_result
from worker.files.output.dispatch_rows import OF_PARTICIPANT, common_cells, dispatch_columns
from worker.files.output.result_rows import ALL_COLUMNS, rows_of
from worker.model.caveats import codes_in
from worker.model.result_fields import single_fields
from worker.rules.arrays import Integers

_ROWS_AS_OBJECTS = 5000
_ARROW: dict[object, Any] = {
    float: pa.float64(),
    float | None: pa.float64(),
    int: pa.int64(),
    bool: pa.bool_(),
}


def _schema() -> Any:
    # The plain layout, which has no `rows` of its own, has one column for all its values.
    hints = [each for kind in DECLARED.values() if kind.rows for each in single_fields(kind.shape)]
    hints += [each for kind in DISPATCH_TYPES for each in dispatch_columns(kind).items()]
    types = {name: _ARROW[hint] for name, hint in hints if hint in _ARROW}

    def type_of(name: str) -> Any:
        is_amount = name.removesuffix("_adjustment") in FULL_LAYOUT.amounts
        is_dollars = is_amount or name.startswith(("unallocated_", "total_"))
        return types.get(name, pa.float64() if is_dollars else pa.string())

    return pa.schema((name, type_of(name)) for name in ALL_COLUMNS)


_SCHEMA = _schema()


@cache
def schema_of(result_type: str | None) -> Any:
    """The columns of one type of result, whatever the data. With None, those of every type."""
    if result_type is None:
        return _SCHEMA
    filled = set().union(*rows_of(_specimen(RESULT_TYPES[result_type])))
    return pa.schema(each for each in _SCHEMA if each.name in filled)


def typed(table: Any, schema: Any) -> Any:
    """The table with just the schema's columns, in its types."""
    names = set(table.column_names)
    columns = [
        table[each.name].cast(each.type) if each.name in names else pa.nulls(len(table), each.type)
        for each in schema
    ]
    return pa.table(columns, schema=schema)


def tables_of(results: Iterable[Results]) -> Iterator[Any]:
    """Their rows in order, some thousands at a time."""
    rows: list[dict[str, object]] = []
    for each in results:
        if isinstance(each, ResultColumns) and (table := _by_facility(each)):
            yield from [table_of(rows), table] if rows else [table]
            rows = []
            continue
        for result in each_result(each):
            rows += rows_of(result)
            if len(rows) >= _ROWS_AS_OBJECTS:
                yield table_of(rows)
                rows = []
    yield from [table_of(rows)] if rows else []


def table_of(rows: Sequence[Mapping[str, object]]) -> Any:
    """A row's lists are left out."""
    names = dict.fromkeys(name for keys in dict.fromkeys(map(tuple, rows)) for name in keys)
    columns = {name: _array([row.get(name) for row in rows]) for name in names}
    return pa.table({name: each for name, each in columns.items() if each is not None})


def _array(cells: list[Any]) -> Any | None:
    kinds = set(map(type, cells)) - {NoneType}
    if kinds & {list, dict}:
        return None
    if len(kinds) == 1 and kinds <= _ARROW.keys():
        return pa.array(cells, _ARROW[kinds.pop()])
    return pa.array([None if each is None else str(each) or None for each in cells], pa.string())


def _by_facility(columns: ResultColumns) -> Any | None:
    """A table with a row for each facility, made straight from the arrays.

    It has the rows that `rows_of` would give. It is None for results that have any other rows.
    """
    fleet, is_runway = columns.fleet, columns.type == "runway"
    has_only_facilities = len(set(fleet.owners)) == len(fleet.participants) > 0
    if not (has_only_facilities and (is_runway or columns.type in DISPATCH_TYPES)):
        return None
    results = [columns.heading(row) | fields for row, fields in enumerate(columns.fields)]
    if is_runway:
        common = table_of([each | {"caveats": " ".join(codes_in(each))} for each in results])
    else:
        common = table_of([common_cells(each) for each in results])
    row, column = np.divmod(np.arange(len(results) * len(fleet.facilities)), len(fleet.facilities))
    arrays = {name: _repeated(common[name].combine_chunks(), row) for name in common.column_names}
    arrays["facility"] = _repeated(pa.array(fleet.facilities), column)
    arrays["participant"] = _repeated(pa.array(fleet.owners), column)
    for name, values in columns.by_facility.items():
        words = columns.words.get(name)
        arrays[name] = _repeated(pa.array(words), values.ravel()) if words else _figures(values)
    for name, values in columns.by_participant.items():
        heading = name if is_runway else OF_PARTICIPANT.format(name)
        arrays[heading] = _figures(values[:, fleet.owner_index])
    table = pa.table(arrays)
    return _with_runway_notes(table, columns, common, row) if is_runway else table


def _with_runway_notes(table: Any, runways: ResultColumns, common: Any, row: Integers) -> Any:
    """With each facility's flags, and after each result a row for each that is unregistered."""
    places = {name: place for place, name in enumerate(runways.fleet.facilities)}
    bits = np.zeros((len(runways.fields), len(places)), np.int64)
    for at, fields in enumerate(runways.fields):
        for bit, flag in enumerate(QUALITY_FLAGS):
            if flag in fields:
                bits[at, [places[name] for name in fields[flag]]] |= 1 << bit
    texts = [
        " ".join(flag for bit, flag in enumerate(QUALITY_FLAGS) if code >> bit & 1) or None
        for code in range(2 ** len(QUALITY_FLAGS))
    ]
    table = table.append_column("flags", _repeated(pa.array(texts, pa.string()), bits.ravel()))
    strangers = [(at, name) for at, e in enumerate(runways.fields) for name in e["unregistered"]]
    if not strangers:
        return table
    rows, names = zip(*strangers, strict=True)
    more = common.take(pa.array(rows)).append_column("facility", pa.array(names))
    more = more.append_column("source", pa.repeat("unregistered", len(names)))
    plain = pa.schema(e.with_type(getattr(e.type, "value_type", e.type)) for e in table.schema)
    both = pa.concat_tables([table.cast(plain), more], promote_options="default")
    return both.take(np.argsort(np.concatenate([row, rows]), kind="stable"))


def _repeated(values: Any, indexes: Integers) -> Any:
    """Text stays a dictionary, so that each is checked and written out only once."""
    if not pa.types.is_string(values.type):
        return values.take(indexes)
    encoded = values.dictionary_encode()
    return pa.DictionaryArray.from_arrays(encoded.indices.take(indexes), encoded.dictionary)


def _figures(values: Any) -> Any:
    flat = np.ascontiguousarray(values).ravel()
    return pa.array(flat, mask=np.isnan(flat))


def _specimen(hint: Any) -> Any:
    """A result with every field, and a row in each list."""
    origin, arguments = get_origin(hint), get_args(hint)
    if is_typeddict(hint):
        return {name: _specimen(own) for name, own in get_type_hints(hint).items()}
    if origin in (Annotated, NotRequired, Union, UnionType):
        return _specimen(next(each for each in arguments if each is not NoneType))
    if origin is list:
        return [_specimen(arguments[0])]
    if origin is Literal:
        return arguments[0]
    return "0" if hint is str else (origin or hint)()
