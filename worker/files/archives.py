"""An archive is a zip or gzip file. It is opened, like a folder, as the files that it holds."""

import gzip
import io
import lzma
import os
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple

from worker.files.read_options import ReadOptions
from worker.files.text import PIECE_BYTES, STANDARD_INPUT, to_bytes
from worker.model.errors import CannotRunError

MAX_DEPTH = 3
MAX_MEMBERS = 10_000
MAX_WORKBOOK_BYTES = 128 * 2**20  # of what its library holds in memory
OLD_OFFICE = b"\xd0\xcf\x11\xe0"  # how an .xls file starts, and an encrypted .xlsx
_GZIP, _ZIP, _PARQUET = b"\x1f\x8b", b"PK\x03\x04", b"PAR1"
ARCHIVE_STARTS = (_GZIP, _ZIP)
BINARY_STARTS = (*ARCHIVE_STARTS, _PARQUET, OLD_OFFICE)
_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)


@dataclass(frozen=True)
class InMemory:
    """A file that a program has in hand."""

    name: str
    content: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.name


@dataclass(frozen=True)
class Frame:
    """A data frame that a program has in hand, as an Arrow table."""

    name: str
    table: Any = field(repr=False)

    def __str__(self) -> str:
        return self.name


Readable = Path | InMemory | Frame


class Member(NamedTuple):
    """Text, a workbook or Parquet. Its stream is open until the next member is asked for."""

    name: str
    stream: Any  # binary, and for text a buffered reader
    is_workbook: bool = False
    is_parquet: bool = False


class _Metered(io.RawIOBase):
    """Tells `count` of each read, and names the file in an error."""

    def __init__(self, name: str, stream: Any, count: Callable[[int], None]) -> None:
        self._name, self._stream, self._count = name, stream, count

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return isinstance(self._stream, io.FileIO | io.BytesIO) and self._stream.seekable()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return int(self._stream.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        with _reading(self._name):
            size_bytes: int = self._stream.readinto(buffer)
        self._count(size_bytes)
        return size_bytes


def can_be_read_twice(path: Readable) -> bool:
    return not isinstance(path, Path) or not (path == STANDARD_INPUT or path.is_fifo())


def check_readable(paths: Iterable[Readable]) -> None:
    for path in paths:
        if isinstance(path, Path) and path != STANDARD_INPUT:
            with _reading(name_of(path)):
                path.stat()


def files_in(path: Readable) -> list[Path]:
    """The file itself or, for a folder, those in it and below it that are not hidden."""
    if not isinstance(path, Path):
        return []
    if path == STANDARD_INPUT or not path.is_dir():
        return [path]
    found: list[Path] = []
    with _reading(str(path)):
        for folder, folders, names in os.walk(path, onerror=_raise):
            folders[:] = [each for each in folders if not each.startswith(".")]
            # Excel keeps a ~$ file beside a workbook that is open.
            found += [Path(folder, each) for each in names if not each.startswith((".", "~$"))]
            if len(found) > MAX_MEMBERS:
                raise CannotRunError(f"{path} holds over {MAX_MEMBERS:,} files")
    return sorted(filter(Path.is_file, found), key=lambda each: (str(each).lower(), each))


def _raise(error: OSError) -> None:
    raise error


def members_of(path: Path | InMemory, options: ReadOptions) -> Iterator[Member]:
    """The file itself or, for an archive or a folder, each file in it in order of name."""
    for each in [path] if isinstance(path, InMemory) else files_in(path):
        yield from _members_of_file(each, options)


def name_of(path: Readable) -> str:
    """A file's name, as its lines' origin gives it."""
    return to_bytes(str(path)).decode(errors="backslashreplace")


def _members_of_file(path: Path | InMemory, options: ReadOptions) -> Iterator[Member]:
    name = name_of(path)
    with _reading(name):
        raw = _opened(path)
    with raw:
        stream = io.BufferedReader(_Metered(name, raw, options.progress), PIECE_BYTES)
        yield from _Unpacker(name, options.max_unpacked_mib).members(name, stream, depth=0)


def _opened(path: Path | InMemory) -> IO[bytes]:
    if isinstance(path, InMemory):
        return io.BytesIO(path.content)
    return io.FileIO(0, closefd=False) if path == STANDARD_INPUT else io.FileIO(path)


class _Unpacker:
    def __init__(self, name: str, limit_mib: int) -> None:
        self._name = name
        self._limit_mib = limit_mib
        self._unpacked_bytes = self._members = 0

    def members(
        self, name: str, stream: "io.BufferedReader[_Metered]", depth: int
    ) -> Iterator[Member]:
        start = stream.peek(4)[:4]
        if start in (OLD_OFFICE, _PARQUET):
            with _seekable(stream) as whole:
                yield Member(name, whole, start == OLD_OFFICE, start == _PARQUET)
        elif not start.startswith(ARCHIVE_STARTS):
            yield Member(name, stream)
        elif depth == MAX_DEPTH:
            raise CannotRunError(f"{name} is packed more than {MAX_DEPTH} deep: unpack it first")
        elif start == _ZIP:
            yield from self._unzip(name, stream, depth)
        else:
            if stream.seekable():  # its last bytes give its size, less any multiple of 4 GiB
                self._check_gzip_size(name, stream)
            yield from self._inner(name, gzip.GzipFile(fileobj=stream), depth)

    def _check_gzip_size(self, name: str, stream: "io.BufferedReader[_Metered]") -> None:
        with _reading(name):
            stream.seek(-4, io.SEEK_END)
        self._check_room(int.from_bytes(stream.read(4), "little"), ", or is damaged")
        stream.seek(0)

    def _unzip(self, name: str, stream: IO[bytes], depth: int) -> Iterator[Member]:
        with ExitStack() as stack:
            stream = stack.enter_context(_seekable(stream))
            with _reading(name):
                archive = stack.enter_context(zipfile.ZipFile(stream))
            # zipfile reads no more of a member than the size that it declares.
            files = sorted(archive.infolist(), key=lambda each: each.filename)
            self._check_room(sum(each.file_size for each in files))
            self._members += len(files)
            if self._members > MAX_MEMBERS:
                raise CannotRunError(f"{self._name} holds over {MAX_MEMBERS:,} files")
            if "xl/workbook.xml" in archive.namelist():
                self._admit_workbook(name, files)
                yield Member(name, stream, is_workbook=True)
                return
            for each in files:
                *folders, last = each.filename.split("/")
                if last and not last.startswith(".") and "__MACOSX" not in folders:
                    with _reading(inner := f"{name}/{each.filename}"):
                        opened = archive.open(each)
                    yield from self._inner(inner, opened, depth)

    def _admit_workbook(self, name: str, files: list[zipfile.ZipInfo]) -> None:
        self._count(sum(each.file_size for each in files))
        held = (each.file_size for each in files if "worksheets/sheet" not in each.filename)
        if sum(held) > MAX_WORKBOOK_BYTES:
            raise CannotRunError(
                f"{name} unpacks to over {MAX_WORKBOOK_BYTES // 2**20} MiB apart from its "
                "sheets: save the table as CSV"
            )

    def _inner(self, name: str, packed: Any, depth: int) -> Iterator[Member]:
        with packed:
            stream = io.BufferedReader(_Metered(name, packed, self._count), PIECE_BYTES)
            yield from self.members(name, stream, depth + 1)

    def _count(self, size_bytes: int) -> None:
        self._check_room(size_bytes)
        self._unpacked_bytes += size_bytes

    def _check_room(self, size_bytes: int, or_else: str = "") -> None:
        if self._unpacked_bytes + size_bytes > self._limit_mib * 2**20:
            raise CannotRunError(
                f"{self._name} unpacks to over {self._limit_mib:,} MiB{or_else}. "
                "Unpack it yourself, or raise --max-unpacked-mib."
            )


@contextmanager
def _seekable(stream: IO[bytes]) -> Iterator[IO[bytes]]:
    if stream.seekable():
        yield stream
    else:
        with tempfile.TemporaryFile() as copy:
            shutil.copyfileobj(stream, copy)
            yield copy


@contextmanager
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGED as error:
        raise CannotRunError(f"cannot read {name}: it is damaged or cut short ({error})") from error
    except RuntimeError as error:  # zipfile's, for a password or a method that it lacks
        raise CannotRunError(f"cannot read {name}: {error}. Unpack it first.") from error
    except OSError as error:
        raise CannotRunError(f"cannot read {name}: {error.strerror or error}") from error
