"""Results as Arrow tables. A type has the same columns whatever the data."""

from collections.abc import Iterable
from typing import (
    Any,
)

import pyarrow as pa
from pyarrow import compute

from worker.engine.result_types import RESULT_TYPES, known_type
from worker.figures.result_columns import Results
from worker.files.output.result_tables import schema_of, tables_of, typed
from worker.model.caveats import Caveat

_AWST = pa.timestamp("us", "+08:00")
_PERIODS = ("dispatch_interval", "interval", "week", "month")
_CAVEAT_COLUMNS = ("type", "market", "period", "code", "facility", "detail", "affects", "remedy")


def result_table(result_type: str, results: Iterable[Results]) -> Any:
    schema = schema_of(known_type(result_type, RESULT_TYPES))
    parts = [schema.empty_table(), *(typed(each, schema) for each in tables_of(results))]
    table = pa.concat_tables(parts).combine_chunks()
    if "value" in schema.names:  # an option's figures, of which a few are words
        is_number = compute.match_substring_regex(table["value"], r"^-?[0-9][0-9.e+-]*$")
        numbers = compute.if_else(is_number, table["value"], None).cast(pa.float64())
        table = table.append_column("number", numbers)
    periods = [table[name] for name in _PERIODS if name in schema.names]
    return table.append_column("start", _start(compute.coalesce(*periods))) if periods else table


def caveat_table(found: Iterable[tuple[tuple[str, str, str], list[Caveat]]]) -> Any:
    """A row for each caveat of each result."""
    rows = [
        dict(zip(_CAVEAT_COLUMNS, place, strict=False))
        | each
        | {"affects": " ".join(each.get("affects", ()))}
        for place, caveats in found
        for each in caveats
    ]
    table = pa.Table.from_pylist(rows, pa.schema((name, pa.string()) for name in _CAVEAT_COLUMNS))
    return table.append_column("start", _start(table["period"]))


def _start(periods: Any) -> Any:
    """A Trading Month or Week starts at 08:00 on its first day."""
    dates = compute.replace_substring_regex(periods, r"^(\d{4}-\d\d)$", r"\1-01")
    times = compute.replace_substring_regex(dates, r"^([\d-]{10})$", r"\1T08:00:00+08:00")
    return times.cast(_AWST)
