"""Brings one index or one file from the site, whole or not at all."""

import re
from functools import partial
from pathlib import Path

from yarl import URL

from worker.feeds.addresses import files_listed
from worker.feeds.cache import Cache, Copy
from worker.feeds.data_sets import Folder
from worker.feeds.records import digest_of
from worker.feeds.site import Answer, FetchError, PassingError, Site
from worker.feeds.wholeness import ending_of
from worker.files.archives import ARCHIVE_STARTS
from worker.files.read_options import ReadOptions
from worker.files.reader import read_columns
from worker.files.text import encoding_of, pieces_of
from worker.model.errors import CannotRunError

MAX_INDEX_MIB = 32  # the outage register's is about 10

_START_BYTES = 2**16


def index_of(site: Site, path: str, staged: Path) -> dict[str, URL]:
    """The files in a folder, by name. It tries once, and raises FetchError."""
    get = partial(site.get, site.folder(path), staged, MAX_INDEX_MIB, {})
    answer = get()
    assert answer  # it was asked for with no conditions
    page = staged.read_bytes()
    if not answer.is_framed and b"</html>" not in page.lower():
        get()
        if staged.read_bytes() != page:
            raise PassingError("its index came with no length, and may be cut short")
    return files_listed(answer.url, page.decode(errors="replace"))


class Downloader:
    """Its methods raise FetchError."""

    def __init__(self, site: Site, cache: Cache, reading: ReadOptions) -> None:
        self._site, self._cache, self._reading = site, cache, reading

    def index_of(self, path: str) -> dict[str, URL]:
        ask = partial(index_of, self._site, path, self._cache.staging / ".index")
        return self._site.with_retries(path.rpartition("/")[2], ask)

    def refresh(self, folder: Folder, name: str, url: URL) -> bool:
        """Bring the cache's copy up to date, and say whether that changed it."""
        staged = self._cache.staging / name
        try:
            return self._site.with_retries(name, partial(self._file, folder, url, staged))
        finally:
            staged.unlink(missing_ok=True)

    def _file(self, folder: Folder, url: URL, staged: Path) -> bool:
        kept = self._cache.intact(folder, staged.name)
        conditions = kept.conditions if kept and kept.url == str(url) else {}
        answer = self._site.get(url, staged, self._site.settings.max_download_mib, conditions)
        if answer is None:
            return False
        # Conditions from an answer that may be cut would hide the rest of it for good.
        copy = Copy(digest_of(staged), str(url), answer.conditions if answer.is_framed else {})
        if kept and kept.digest == copy.digest:
            self._cache.note(folder, staged.name, copy)
            return False
        self._check(staged, answer, self._cache.path_of(folder, staged.name) if kept else None)
        if not answer.is_framed:  # nothing else shows that a table has not lost whole lines
            self._site.get(url, staged, self._site.settings.max_download_mib, {})
            if digest_of(staged) != copy.digest:
                raise PassingError("it came with no length, and changed or was cut")
        self._cache.put(folder, staged, copy)
        return True

    def _check(self, staged: Path, answer: Answer, kept: Path | None) -> None:
        ending = ending_of(staged, self._reading)
        if fault := _wrong_kind(staged, self._reading) or ending.fault:
            raise PassingError(fault.replace(str(staged), "it"))
        if not answer.is_framed and ending.is_unended:
            raise PassingError("it came with no length, and seems to be cut short")
        # A layout that is not known is kept for the user to look at, but not in a good one's place.
        if kept and (refusal := self._refusal(staged)) and not self._refusal(kept):
            raise FetchError(refusal.replace(str(staged), "it"))

    def _refusal(self, path: Path) -> str:
        try:
            read_columns([path], self._reading)  # it checks the file at once, and reads it later
        except CannotRunError as error:
            return str(error)
        return ""


def _wrong_kind(path: Path, reading: ReadOptions) -> str:
    """Sites and proxies send their error pages with any status."""
    with path.open("rb") as stream:
        if stream.peek(4).startswith(ARCHIVE_STARTS):
            return ""
        pieces = pieces_of(path.name, stream, encoding_of(stream.peek(), reading.encoding))
        try:
            start = (next(pieces) + next(pieces, b""))[:_START_BYTES].lstrip()
        except CannotRunError as error:
            return str(error)
    suffix = path.suffix.lower()
    if not start:
        return "it is empty"
    if start.startswith(b"<"):
        return "it is a web page, not data"
    is_json = start.startswith((b"{", b"["))
    is_table = not is_json and bool(re.search(rb"[,;\t|]", start))
    if {".csv": is_table, ".json": is_json}.get(suffix):
        return ""
    return f"it is no {suffix} file: it starts {start[:60].decode(errors='replace')!r}"
