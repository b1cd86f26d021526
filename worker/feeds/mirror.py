"""The mirror brings the cache up to date with the site, for some data sets and months."""

import logging
import re
from collections.abc import Collection
from datetime import datetime
from time import monotonic

from yarl import URL

from worker.feeds import data_sets
from worker.feeds.cache import Cache
from worker.feeds.data_sets import OUTAGE_REGISTER, Folder
from worker.feeds.downloads import Downloader
from worker.feeds.notices import Problems
from worker.feeds.site import FetchError, RefusedError, Site, SiteDownError
from worker.files.read_options import ReadOptions
from worker.host.wall_clock import now_us
from worker.model.calendar import AWST, INTERVAL_US, SECOND_US
from worker.model.text import printable, some_of

_REGISTER = "GeneratorOutages.csv"  # in the cache, where each replaces the last
_REGISTER_NAME = re.compile(r"GeneratorOutages_[0-9]{12}\.csv", re.I)
_REGISTERS_GUESSED = 2
_LARGE_FOLDER = 1000  # files. Such a folder is listed at most once in this time:
_RELIST_SECONDS = 3000

_log = logging.getLogger(__name__)


class Mirror:
    """Its counts are for the latest round."""

    def __init__(self, site: Site, cache: Cache, reading: ReadOptions) -> None:
        self.problems = Problems()
        self.indexes = self.downloaded = self.unchanged = 0
        self._site, self._cache = site, cache
        self._newest_register: URL | None = None  # by the last listing
        self._relist_seconds = 0.0
        self._downloader = Downloader(site, cache, reading)

    def update(self, chosen: Collection[str], months: range) -> None:
        """What the site lacks is a problem, and the rest goes on."""
        self.problems.next_round()
        self.indexes = self.downloaded = self.unchanged = 0
        try:
            for folder in data_sets.folders_for(chosen, months):
                if folder is OUTAGE_REGISTER:
                    self._update_register()
                else:
                    self._update_folder(folder, months)
        except SiteDownError as error:
            self.problems.report(f"Cannot go on with {self._site.base}: {error}")

    def _update_folder(self, folder: Folder, months: range) -> None:
        if (listed := self._listing(folder)) is None:
            return
        names = data_sets.choose(folder, listed, months)
        lacking = [] if folder.is_standing else data_sets.months_lacking(folder, names, months)
        if lacking or not names:
            when = f" for {data_sets.in_words(lacking)}" if lacking else ""
            others = "" if names else f". It lists {some_of([*listed][::-1]) or 'no files'}"
            self.problems.report(
                f"{folder.data_set}: {self._where(folder)} has no file{when}{others}"
            )
        for name in names:
            self._download(folder, name, listed[name])

    def _update_register(self) -> None:
        """Fetch the newest outage register, by its likely name first: the folder has 50,000."""
        folder = OUTAGE_REGISTER
        for half_hours_ago in range(_REGISTERS_GUESSED):
            time = datetime.fromtimestamp(
                (now_us() // INTERVAL_US - half_hours_ago) * INTERVAL_US // SECOND_US, AWST
            )
            url = self._site.folder(folder.paths[0]) / f"GeneratorOutages_{time:%Y%m%d%H%M}.csv"
            if self._download(folder, _REGISTER, url, is_guess=True):
                self.indexes += 1
                return
        if monotonic() >= self._relist_seconds:
            if (listed := self._listing(folder)) is None:
                return
            names = filter(_REGISTER_NAME.fullmatch, listed)
            self._newest_register = listed.get(max(names, key=str.lower, default=""))
            self._relist_seconds = monotonic() + _RELIST_SECONDS * (len(listed) > _LARGE_FOLDER)
        if self._newest_register:
            self._download(folder, _REGISTER, self._newest_register)
        else:
            self.problems.report(f"{folder.data_set}: {self._where(folder)} has no register")

    def _listing(self, folder: Folder) -> dict[str, URL] | None:
        """A folder's files by name. None if none of its paths can be listed."""
        indexes = []
        for path in folder.paths:
            try:
                indexes.append(self._downloader.index_of(path))
            except SiteDownError:
                raise
            except FetchError as error:
                where = str(self._site.folder(path))
                self.problems.report(f"{folder.data_set}: cannot list {where}: {error}")
                self._advise_if_refused(error, where)
        self.indexes += len(indexes)
        return {name: url for each in indexes for name, url in each.items()} if indexes else None

    def _download(self, folder: Folder, name: str, url: URL, is_guess: bool = False) -> bool:
        """Whether the cache now has the file. A guess that fails is no problem."""
        try:
            is_new = self._downloader.refresh(folder, name, url)
        except SiteDownError:
            raise
        except FetchError as error:
            if not is_guess:
                kept = ". The last good copy stays" * bool(self._cache.intact(folder, name))
                cause = str(error).rstrip(".")
                self.problems.report(f"{folder.data_set}: cannot download {name}: {cause}{kept}")
                self._advise_if_refused(error, self._where(folder))
            return False
        self.downloaded += is_new
        self.unchanged += not is_new
        if is_new:
            _log.info("Downloaded %s", printable(url.name))
        return True

    def _where(self, folder: Folder) -> str:
        return str(self._site.folder(folder.paths[-1]))

    def _advise_if_refused(self, error: FetchError, where: str) -> None:
        if isinstance(error, RefusedError):
            self.problems.report(
                f"To download by hand, open {where} in a browser, and save the files that you need "
                "in a folder of your own. Then name that folder to `statement` or `publish`."
            )
