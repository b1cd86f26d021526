"""Keeps data in a temporary file, so that memory does not grow with the input."""

import pickle
import tempfile
import weakref
from array import array
from collections.abc import Hashable, Iterator, MutableMapping
from typing import Any, Generic, TypeVar

from worker.model.errors import CannotRunError

K = TypeVar("K", bound=Hashable)
V = TypeVar("V")

_IN_MEMORY_BYTES = 4 * 2**20


class _Scratch:
    """No other process can open the file, and it goes when this object does."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._size_bytes = 0
        weakref.finalize(self, self._file.close)

    def write(self, value: object) -> int:
        """Gives its place."""
        place = self._file.seek(self._size_bytes)
        try:
            self._size_bytes += self._file.write(pickle.dumps(value, pickle.HIGHEST_PROTOCOL))
            self._file.flush()
        except OSError as error:
            raise CannotRunError(
                f"cannot write a temporary file: {error.strerror}. TMPDIR names another folder."
            ) from error
        return place

    def read(self, place: int) -> Any:
        self._file.seek(place)
        return pickle.load(self._file)


class Spool(Generic[K, V]):
    """Values in buckets, each in the order that they were added."""

    def __init__(self) -> None:
        self._scratch = _Scratch()
        self._places: dict[Any, array[int]] = {}

    def add(self, bucket: K, value: V) -> None:
        self._places.setdefault(bucket, array("q")).append(self._scratch.write(value))

    def read(self, bucket: K) -> Iterator[V]:
        return map(self._scratch.read, self._places.get(bucket, ()))

    def drain(self) -> Iterator[tuple[K, Iterator[V]]]:
        """The buckets in order."""
        for bucket in sorted(self._places):
            yield bucket, map(self._scratch.read, self._places.pop(bucket))


class SpooledMapping(MutableMapping[K, V]):
    def __init__(self) -> None:
        self._scratch = _Scratch()
        self._places: dict[K, int] = {}

    def __getitem__(self, key: K) -> V:
        value: V = self._scratch.read(self._places[key])
        return value

    def __setitem__(self, key: K, value: V) -> None:
        self._places[key] = self._scratch.write(value)

    def __delitem__(self, key: K) -> None:
        del self._places[key]

    def __contains__(self, key: object) -> bool:
        return key in self._places

    def __iter__(self) -> Iterator[K]:
        return iter(self._places)

    def __len__(self) -> int:
        return len(self._places)
