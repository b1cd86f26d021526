"""Parquet output is Arrow tables in a file that opens only if all of them were written."""

import io
from collections.abc import Iterable
from typing import IO, Any

import pyarrow as pa
from pyarrow import parquet

from worker.files.output.result_tables import typed

_ROWS_IN_A_GROUP = 100_000


class _Gate(io.RawIOBase):
    """pyarrow writes a file's end whenever its writer goes. This can keep that from the output."""

    def __init__(self, output: IO[bytes]) -> None:
        self._output, self.is_open = output, True

    def write(self, data: Any) -> int:
        return self._output.write(data) if self.is_open else len(data)

    def writable(self) -> bool:
        return True


def write_parquet(output: IO[bytes], schema: Any, tables: Iterable[Any]) -> None:
    gate, group = _Gate(output), []
    with parquet.ParquetWriter(gate, schema) as file:
        try:
            for table in tables:
                group.append(typed(table, schema))
                if sum(map(len, group)) >= _ROWS_IN_A_GROUP:
                    file.write_table(pa.concat_tables(group))
                    group.clear()
            if group:
                file.write_table(pa.concat_tables(group))
        except BaseException:
            gate.is_open = False
            raise
