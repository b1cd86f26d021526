"""Brings the cache up to date with the site, for some data sets and months."""

import logging
from collections.abc import Collection

from worker.feeds import data_sets
from worker.feeds.cache import Cache
from worker.feeds.data_sets import Folder
from worker.feeds.downloads import Downloader
from worker.feeds.notices import Problems
from worker.feeds.site import FetchError, RefusedError, Site, SiteDownError
from worker.files.read_options import ReadOptions
from worker.model.text import printable, some_of

_log = logging.getLogger(__name__)


class Mirror:
    """Its counts are for the latest round."""

    def __init__(self, site: Site, cache: Cache, reading: ReadOptions) -> None:
        self.problems = Problems()
        self.indexes = self.downloaded = self.unchanged = 0
        self._base, self._cache = site.base, cache
        self._downloader = Downloader(site, cache, reading)

    def update(self, chosen: Collection[str], months: range) -> None:
        """What the site lacks is a problem, and the rest goes on."""
        self.problems.next_round()
        self.indexes = self.downloaded = self.unchanged = 0
        try:
            for folder in data_sets.folders_for(chosen, months):
                self._update_folder(folder, months)
        except SiteDownError as error:
            self.problems.report(f"Cannot go on with {self._base}: {error}")

    def _update_folder(self, folder: Folder, months: range) -> None:
        where = f"{self._base}{folder.name}/"
        try:
            listed = self._downloader.index_of(folder)
        except SiteDownError:
            raise
        except FetchError as error:
            self.problems.report(f"{folder.data_set}: cannot list {where}: {error}")
            self._advise_if_refused(error, where)
            return
        self.indexes += 1
        names = data_sets.choose(folder, listed, months)
        lacking = data_sets.months_lacking(folder, names, months) if folder.era else []
        if lacking or not names:
            when = f" for {data_sets.in_words(lacking)}" if lacking else ""
            others = "" if names else f". It lists {some_of([*listed][::-1]) or 'no files'}"
            self.problems.report(f"{folder.data_set}: {where} has no file{when}{others}")
        for name in names:
            try:
                is_new = self._downloader.refresh(folder, name, listed[name])
            except SiteDownError:
                raise
            except FetchError as error:
                kept = ". The last good copy stays" * bool(self._cache.intact(folder, name))
                cause = str(error).rstrip(".")
                self.problems.report(f"{folder.data_set}: cannot download {name}: {cause}{kept}")
                self._advise_if_refused(error, where)
                continue
            self.downloaded += is_new
            self.unchanged += not is_new
            if is_new:
                _log.info("Downloaded %s", printable(name))

    def _advise_if_refused(self, error: FetchError, where: str) -> None:
        if isinstance(error, RefusedError):
            self.problems.report(
                f"To download by hand, open {where} in a browser, and save the files that you need "
                "in a folder of your own. Then name that folder to `statement` or `publish`."
            )
