"""A checkpoint is a partition's state as of one journal record. It is stored whole or not at all.

The table is written one key at a time, so no key but the marker is ever overwritten. A checkpoint
writes its changed pages under new keys, then an index for each group that changed, then a root that
lists the indexes, and last the marker that points to the root. Until the marker is written, the
table still holds the whole of the previous checkpoint. What it made needless is deleted by the next
one.

State is only a cache of the journal, so a checkpoint in an older format is discarded unread.
"""

import secrets
import zlib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass

import msgspec

from worker.state.pages import PageName
from worker.stream import formats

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


class Stamp(msgspec.Struct, kw_only=True):
    """The part of a marker that is the same in every format."""

    format: int
    next_offset: int = 0
    is_upgrading: bool = False

    @property
    def is_fit_to_read(self) -> bool:
        """Whether the state behind it is this release's, and whole."""
        return self.format >= formats.FORMAT and not self.is_upgrading


class _Marker(Stamp, kw_only=True):
    root: _Ref
    record_crc32: int | None = None  # of the journal record before `next_offset`


@dataclass(frozen=True)
class Checkpoint:
    """Make every one of `writes` durable (None deletes), and only then write the marker."""

    writes: dict[str, bytes | None]
    marker_key: str
    marker: bytes


def marker_key_of(partition: int) -> str:
    return f"{partition}/marker"


def stamp_of(marker: bytes | None) -> Stamp | None:
    """A marker's stamp, or None if there is no marker or it cannot be read."""
    try:
        return msgspec.json.decode(marker or b"", type=Stamp)
    except msgspec.DecodeError:
        return None


def reach_of(marker: bytes | None) -> tuple[int, int]:
    """Orders checkpoints. The format comes first, since an upgrade starts from offset 0 again."""
    stamp = stamp_of(marker)
    return (stamp.format, stamp.next_offset) if stamp else (-1, -1)


class CheckpointStore:
    """One journal partition's state. If a checkpoint fails to be written, open a new store.

    With no checkpoint to resume from, all that `stored_keys` lists is left over, and is deleted.
    """

    def __init__(
        self,
        partition: int,
        read: Callable[[str], bytes | None],
        resume: bool,
        stored_keys: Callable[[], Iterable[str]] = tuple,
    ) -> None:
        self._partition = partition
        self._read = read
        self._marker_key = marker_key_of(partition)
        self._indexes: dict[str, dict[str, _Ref]] = {}
        self._marker = self._read_marker() if resume else None
        self._root = _Root()
        self._leftovers: list[str] = []
        if self._marker:
            self._root = msgspec.msgpack.decode(self._load(self._marker.root), type=_Root)
        else:
            self._leftovers = sorted(set(stored_keys()) - {self._marker_key})
        # The first checkpoint lists them as garbage, and the second deletes them.
        self._checkpoints_to_be_tidy = 2 if self._leftovers else 0

    @property
    def has_leftovers(self) -> bool:
        """Whether keys of an earlier state have yet to be deleted."""
        return self._checkpoints_to_be_tidy > 0

    @property
    def is_upgrading(self) -> bool:
        return bool(self._marker and self._marker.is_upgrading)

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
        is_upgrading: bool = False,
    ) -> Checkpoint:
        writes: dict[str, bytes | None] = dict.fromkeys(self._root.garbage)
        garbage = self._marker.root.chunk_keys if self._marker else self._leftovers
        self._leftovers = []
        self._checkpoints_to_be_tidy = max(0, self._checkpoints_to_be_tidy - 1)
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
            format=formats.FORMAT,
            next_offset=next_offset,
            is_upgrading=is_upgrading,
            root=save(msgspec.msgpack.encode(self._root)),
            record_crc32=record_crc32,
        )
        return Checkpoint(writes, self._marker_key, msgspec.json.encode(self._marker))

    def _read_marker(self) -> _Marker | None:
        stored = self._read(self._marker_key)
        if stored is None:
            return None
        try:
            stored_format = msgspec.json.decode(stored, type=Stamp).format
            if stored_format > formats.FORMAT:
                raise formats.too_new("the stored state", stored_format)
            if stored_format < formats.FORMAT:
                return None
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
