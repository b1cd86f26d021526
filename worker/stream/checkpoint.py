"""All-or-nothing checkpoints in a key-value table that is written one key at a time.

No key but the marker is ever overwritten. A checkpoint writes its changed pages under new
keys, then an index for each group that changed, then a root that lists the indexes, and
last the marker that points to the root. Until the marker is written, the table still
holds the whole of the previous checkpoint.
"""

import secrets
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import msgspec

from worker.engine.state.pages import PageName
from worker.model.errors import CannotRunError

FORMAT_VERSION = 10

_CHUNK_BYTES = 512 * 1024


class DamagedStateError(Exception):
    """The table lacks something that its marker leads to. The journal can rebuild it."""


class _Ref(msgspec.Struct, array_like=True):
    stem: str
    chunks: int
    crc32: int

    @property
    def chunk_keys(self) -> list[str]:
        return [f"{self.stem}/{chunk}" for chunk in range(self.chunks)]


class _Root(msgspec.Struct):
    groups: dict[str, _Ref] = {}
    garbage: list[str] = []  # keys that this checkpoint made needless; the next deletes them


class _Stamp(msgspec.Struct):
    format: int


class _Marker(_Stamp):
    next_offset: int
    root: _Ref
    record_crc32: int | None = None  # of the journal record before `next_offset`


@dataclass(frozen=True)
class Checkpoint:
    """Make every one of `writes` durable (None deletes), and only then write the marker."""

    writes: dict[str, bytes | None]
    marker_key: str
    marker: bytes


def next_offset_of(marker: bytes | None) -> int:
    """-1 for no marker, or one that cannot be read."""
    try:
        return msgspec.json.decode(marker or b"", type=_Marker).next_offset
    except msgspec.DecodeError:
        return -1


class CheckpointStore:
    """One journal partition's state. If a checkpoint fails to be written, open a new store."""

    def __init__(self, partition: int, read: Callable[[str], bytes | None], resume: bool) -> None:
        self._partition = partition
        self._read = read
        self._marker_key = f"{partition}/marker"
        self._indexes: dict[str, dict[str, _Ref]] = {}
        self._marker = self._read_marker() if resume else None
        self._root = _Root()
        if self._marker:
            self._root = msgspec.msgpack.decode(self._load(self._marker.root), type=_Root)

    @property
    def next_offset(self) -> int:
        """The first journal record that the checkpoint does not hold."""
        return self._marker.next_offset if self._marker else 0

    @property
    def record_crc32(self) -> int | None:
        return self._marker.record_crc32 if self._marker else None

    def read_page(self, name: PageName) -> bytes | None:
        ref = self._index(name[0]).get(name[1])
        return self._load(ref) if ref else None

    def page_names(self) -> list[PageName]:
        return [(group, name) for group in self._root.groups for name in self._index(group)]

    def checkpoint(
        self,
        changes: Mapping[PageName, bytes | None],
        next_offset: int,
        record_crc32: int | None = None,
    ) -> Checkpoint:
        writes: dict[str, bytes | None] = dict.fromkeys(self._root.garbage)
        garbage = self._marker.root.chunk_keys if self._marker else []
        # The token keeps apart two workers that briefly both think they own the partition.
        label = f"{self._partition}/{next_offset}.{secrets.token_hex(4)}"

        def save(value: bytes) -> _Ref:
            chunks = [value[at : at + _CHUNK_BYTES] for at in range(0, len(value), _CHUNK_BYTES)]
            ref = _Ref(f"{label}/{len(writes)}", len(chunks), zlib.crc32(value))
            writes.update(zip(ref.chunk_keys, chunks, strict=True))
            return ref

        def replace(refs: dict[str, _Ref], name: str, value: bytes | None) -> None:
            if name in refs:
                garbage.extend(refs.pop(name).chunk_keys)
            if value is not None:
                refs[name] = save(value)

        for (group, name), value in sorted(changes.items()):
            replace(self._index(group), name, value)
        for group in sorted({group for group, _ in changes}):
            replace(self._root.groups, group, msgspec.msgpack.encode(self._index(group)))
        self._root.garbage = garbage
        self._marker = _Marker(
            FORMAT_VERSION, next_offset, save(msgspec.msgpack.encode(self._root)), record_crc32
        )
        return Checkpoint(writes, self._marker_key, msgspec.json.encode(self._marker))

    def _read_marker(self) -> _Marker | None:
        stored = self._read(self._marker_key)
        if stored is None:
            return None
        try:
            version = msgspec.json.decode(stored, type=_Stamp).format
            if version > FORMAT_VERSION:
                raise CannotRunError(
                    f"the stored state is in format {version}, and this release reads "
                    f"up to format {FORMAT_VERSION}. Upgrade wemsettle."
                )
            return msgspec.json.decode(stored, type=_Marker)
        except msgspec.DecodeError as error:
            raise DamagedStateError(f"{self._marker_key} cannot be read") from error

    def _index(self, group: str) -> dict[str, _Ref]:
        if group not in self._indexes:
            ref = self._root.groups.get(group)
            self._indexes[group] = (
                msgspec.msgpack.decode(self._load(ref), type=dict[str, _Ref]) if ref else {}
            )
        return self._indexes[group]

    def _load(self, ref: _Ref) -> bytes:
        value = b"".join(self._read(key) or b"" for key in ref.chunk_keys)
        if zlib.crc32(value) != ref.crc32:
            raise DamagedStateError(f"{ref.stem} is missing or altered")
        return value
