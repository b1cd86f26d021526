"""The files in a watched folder, and how long each has stayed unchanged."""

import os
import re
import stat
import time
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from worker.feeds.guides import context_of
from worker.feeds.meter_files import Registers, registers_in
from worker.feeds.notices import Problems
from worker.feeds.records import digest_of
from worker.feeds.wholeness import Ending, ending_of
from worker.files.read_options import ReadOptions
from worker.model.errors import CannotRunError

_TEMPORARY = re.compile(
    r"\A(\.|~\$)|(~|\.(part|partial|filepart|tmp|temp|crdownload|download|swp|lock))\Z|\.tmp\."
    r"|\A(thumbs\.db|desktop\.ini)\Z",
    re.I,
)


class Signature(NamedTuple):
    modified_ns: int
    changed_ns: int  # a writer can set the other back, but not this
    size_bytes: int
    inode: int


class Content(NamedTuple):
    digest: str
    ending: Ending
    registers: Registers  # empty unless it is NEM12
    is_nmi_map: bool


@dataclass
class Drop:
    """A file, for as long as it does not change."""

    path: Path
    signature: Signature
    seen_seconds: float = field(default_factory=time.monotonic)
    content: Content | None = None
    is_handled: bool = False  # it has been sent, or cannot be
    retry_seconds: float = 0  # when, after an error that the file itself has no part in
    problems: Problems = field(default_factory=Problems)

    @property
    def still_seconds(self) -> float:
        """How long the file was seen unchanged. Its own times may be copied, or another host's."""
        return time.monotonic() - self.seen_seconds

    def inspect(self, options: ReadOptions) -> Content:
        """Raises OSError or CannotRunError."""
        if not self.content:
            digest, ending = digest_of(self.path), ending_of(self.path, options)
            registers = {} if ending.fault else registers_in(self.path, options)
            is_map = not (ending.fault or registers) and _is_nmi_map(self.path, options)
            self.content = Content(digest, ending, registers, is_map)
        return self.content

    def has_changed(self) -> bool:
        """By its bytes too, since some file systems keep coarse times."""
        with suppress(OSError):
            is_same = self.content is not None and digest_of(self.path) == self.content.digest
            return not is_same or _signature_of(self.path) != self.signature
        return True


class Drops:
    def __init__(self, folder: Path, named: Iterable[Path], own_folder: Path) -> None:
        """`named` are the files that options name, wherever they are. They are never listed."""
        self.listed: dict[Path, Drop] = {}
        self.named: dict[Path, Drop] = {}
        self._folder, self._named, self._own_folder = folder, list(named), own_folder.resolve()
        self._problems = Problems()

    def look(self) -> None:
        self._problems.next_round()
        self.named = _updated(self.named, self._named)
        named = {each.signature for each in self.named.values()}
        found = _updated(self.listed, self._walk())
        self.listed = {path: each for path, each in found.items() if each.signature not in named}

    def oldest_first(self) -> list[Drop]:
        return sorted(self.listed.values(), key=lambda e: (e.signature.modified_ns, e.path))

    def start_again(self, drop: Drop) -> None:
        self.listed.pop(drop.path, None)
        self.named.pop(drop.path, None)

    def _walk(self) -> Iterator[Path]:
        for folder, folders, names in os.walk(self._folder, onerror=self._report):
            folders[:] = [
                each
                for each in folders
                if not _TEMPORARY.search(each) and Path(folder, each).resolve() != self._own_folder
            ]
            yield from (Path(folder, each) for each in names if not _TEMPORARY.search(each))

    def _report(self, error: OSError) -> None:
        self._problems.report(f"cannot list {error.filename}: {error.strerror}")


def _updated(known: dict[Path, Drop], paths: Iterable[Path]) -> dict[Path, Drop]:
    found = {}
    for path in paths:
        if signature := _signature_of(path):
            is_same = path in known and known[path].signature == signature
            found[path] = known[path] if is_same else Drop(path, signature)
    return found


def _signature_of(path: Path) -> Signature | None:
    """None if it has gone, or is something like a pipe."""
    with suppress(OSError):
        if stat.S_ISREG((found := path.stat()).st_mode):
            return Signature(found.st_mtime_ns, found.st_ctime_ns, found.st_size, found.st_ino)
    return None


def _is_nmi_map(path: Path, options: ReadOptions) -> bool:
    with suppress(CannotRunError):  # it is reported when the file is read
        return bool(context_of(path, options).meters.facility_of)
    return False
