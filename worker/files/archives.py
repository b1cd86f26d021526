"""Opens a file, and whatever is zipped or gzipped inside it, within a limit on unpacked size."""

import gzip
import io
import lzma
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, NamedTuple

from worker.errors import CannotRunError
from worker.files.read_options import ReadOptions
from worker.files.text import STANDARD_INPUT, to_bytes

MAX_DEPTH = 3
MAX_MEMBERS = 10_000
_MAX_SHARED_TEXT_BYTES = 128 * 2**20  # a workbook's text is held in memory
_GZIP, _ZIP, _OLD_OFFICE = b"\x1f\x8b", b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_DAMAGED = (zipfile.BadZipFile, gzip.BadGzipFile, zlib.error, lzma.LZMAError, EOFError)


class Member(NamedTuple):
    """Text, or else a workbook. Its stream is open until the next member is asked for."""

    name: str
    stream: IO[bytes]
    is_workbook: bool = False


class _Metered(io.RawIOBase):
    """Tells `count` of each read, and names the file in an error."""

    def __init__(self, name: str, stream: Any, count: Callable[[int], None]) -> None:
        self._name, self._stream, self._count = name, stream, count

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return isinstance(self._stream, io.FileIO) and self._stream.seekable()

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        return int(self._stream.seek(offset, whence))

    def readinto(self, buffer: Any) -> int:
        with _reading(self._name):
            size_bytes: int = self._stream.readinto(buffer)
        self._count(size_bytes)
        return size_bytes


def members_of(path: Path, options: ReadOptions) -> Iterator[Member]:
    """The file itself or, for an archive, each file in it in order of name."""
    name = to_bytes(str(path)).decode(errors="backslashreplace")
    with _reading(name):
        raw = io.FileIO(0, closefd=False) if path == STANDARD_INPUT else io.FileIO(path)
    with raw:
        stream = io.BufferedReader(_Metered(name, raw, options.progress))
        yield from _Unpacker(name, options.max_unpacked_mib).members(name, stream, depth=0)


class _Unpacker:
    def __init__(self, name: str, limit_mib: int) -> None:
        self._name = name
        self._limit_mib = limit_mib
        self._unpacked_bytes = self._members = 0

    def members(
        self, name: str, stream: "io.BufferedReader[_Metered]", depth: int
    ) -> Iterator[Member]:
        start = stream.peek(4)[:4]
        if start == _OLD_OFFICE:
            raise CannotRunError(f"{name} is an old or encrypted workbook: save it as .xlsx or CSV")
        if not start.startswith((_GZIP, _ZIP)):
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
            if not stream.seekable():
                shutil.copyfileobj(stream, copy := stack.enter_context(tempfile.TemporaryFile()))
                stream = copy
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
        if sum(held) > _MAX_SHARED_TEXT_BYTES:
            raise CannotRunError(
                f"{name} unpacks to over {_MAX_SHARED_TEXT_BYTES // 2**20} MiB apart from its "
                "sheets: save the table as CSV"
            )

    def _inner(self, name: str, packed: Any, depth: int) -> Iterator[Member]:
        with packed:
            stream = io.BufferedReader(_Metered(name, packed, self._count))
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
def _reading(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGED as error:
        raise CannotRunError(f"cannot read {name}: it is damaged or cut short ({error})") from error
    except RuntimeError as error:  # zipfile's, for a password or a method that it lacks
        raise CannotRunError(f"cannot read {name}: {error}. Unpack it first.") from error
    except OSError as error:
        raise CannotRunError(f"cannot read {name}: {error.strerror or error}") from error
