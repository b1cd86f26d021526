"""Writes results as Parquet."""

import io
from typing import IO, Any

import pyarrow as pa
from pyarrow import parquet

from worker.files.arrow_rows import SCHEMA, ArrowRows

_ROWS_IN_A_GROUP = 100_000


class _Gate(io.RawIOBase):
    def __init__(self, output: IO[bytes]) -> None:
        self._output, self.is_open = output, True

    def write(self, data: Any) -> int:
        return self._output.write(data) if self.is_open else len(data)

    def writable(self) -> bool:
        return True


class ParquetWriter(ArrowRows):
    """The file is whole only after `close`."""

    def __init__(self, output: IO[bytes]) -> None:
        super().__init__(self._add)
        self._output = _Gate(output)
        self._file = parquet.ParquetWriter(self._output, SCHEMA)
        self._tables: list[Any] = []

    def close(self) -> None:
        self.flush()
        self._write_group()
        self._file.close()

    def abandon(self) -> None:
        """Leave the file without its end, so that no one takes it for the whole."""
        self._output.is_open = False
        self._file.close()

    def _add(self, table: Any) -> None:
        self._tables.append(table)
        if sum(map(len, self._tables)) >= _ROWS_IN_A_GROUP:
            self._write_group()

    def _write_group(self) -> None:
        if self._tables:
            self._file.write_table(pa.concat_tables(self._tables))
            self._tables.clear()
