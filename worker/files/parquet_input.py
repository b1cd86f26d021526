"""A Parquet file as CSV, so that it is read as any other table is. Row n is on line n + 1."""

import io
from collections.abc import Iterator
from typing import IO, Any

from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.errors import CannotRunError

_ROWS_AT_ONCE = 8192
_MOST_BYTES_AT_ONCE = 64 * 2**20


def as_csv(name: str, stream: IO[bytes], limit_mib: int) -> Iterator[bytes]:
    import pyarrow as pa
    from pyarrow import csv, parquet

    def check_room(size_bytes: int) -> None:
        if size_bytes > limit_mib * 2**20:
            raise CannotRunError(
                f"{name} unpacks to over {limit_mib:,} MiB. Split it, or raise --max-unpacked-mib."
            )

    try:
        metadata = parquet.read_metadata(stream)
        check_room(
            sum(metadata.row_group(at).total_byte_size for at in range(metadata.num_row_groups))
        )
        names = metadata.schema.to_arrow_schema().names
        yield ",".join('"{}"'.format(each.replace('"', '""')) for each in names).encode() + b"\n"
        # As a dictionary, a long text is measured before it is repeated for each row.
        texts = [each.path for each in metadata.schema if each.physical_type == "BYTE_ARRAY"]
        file, size_bytes = parquet.ParquetFile(stream, read_dictionary=texts), 0
        for batch in file.iter_batches(_ROWS_AT_ONCE, use_threads=False):
            widest_bytes = sum(_longest_bytes(name, each) for each in batch.columns)
            step = max(1, _MOST_BYTES_AT_ONCE // max(1, widest_bytes))
            for start in range(0, len(batch), step):
                cells = [_as_text(each) for each in batch.slice(start, step).columns]
                options = csv.WriteOptions(include_header=False)
                csv.write_csv(pa.table(cells, names), text := io.BytesIO(), options)
                check_room(size_bytes := size_bytes + text.tell())
                yield text.getvalue()
    except (pa.ArrowException, OSError, UnicodeError) as error:
        problem = f"cannot read {name}: the Parquet file is damaged or cut short ({error!s:.200})"
        raise CannotRunError(problem) from error


def _longest_bytes(name: str, column: Any) -> int:
    import pyarrow as pa
    from pyarrow import compute

    values = column.dictionary if pa.types.is_dictionary(column.type) else column
    if "string" not in str(values.type) and "binary" not in str(values.type):
        return 0
    if pa.types.is_nested(values.type):
        return 0
    longest_bytes: int = compute.max(compute.binary_length(values)).as_py() or 0
    if longest_bytes > MAX_MESSAGE_BYTES:
        raise CannotRunError(f"{name}: a value is over {MAX_MESSAGE_BYTES:,} bytes")
    return longest_bytes


def _as_text(column: Any) -> Any:
    """Or as a type that is written as plain text. No field is a list, so one is only marked."""
    import pyarrow as pa
    from pyarrow import compute

    if pa.types.is_dictionary(column.type):
        column = column.dictionary_decode()
    kind = column.type
    if pa.types.is_timestamp(kind) and kind.tz:  # the instant, with no need of a table of zones
        in_utc = column.cast(pa.timestamp(kind.unit)).cast(pa.string())
        return compute.binary_join_element_wise(in_utc, "Z", "")
    if pa.types.is_floating(kind):
        return compute.if_else(compute.is_nan(column), None, column)  # pandas' missing value
    if pa.types.is_string(kind) or pa.types.is_large_string(kind):
        return compute.replace_substring_regex(column, r"[\r\n]", "\ufffd")
    if pa.types.is_nested(kind) or "binary" in str(kind) or isinstance(kind, pa.BaseExtensionType):
        return compute.if_else(compute.is_valid(column), f"({kind})"[:40], None)
    return column
