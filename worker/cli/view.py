"""`wemsettle view`."""

import asyncio
import logging
from collections.abc import Callable
from typing import TYPE_CHECKING

from worker.cli import options
from worker.cli.evidence import AS_GIVEN, Evidence
from worker.cli.page import ON_LOOPBACK
from worker.cli.signals import stoppable, until_stopped
from worker.engine.latest import every_result
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.files.replay import spooled_pages
from worker.model.errors import CannotRunError
from worker.state.pages import Pages
from worker.web.access import PageAccess

if TYPE_CHECKING:
    from worker.analysis.archive import Archive

_log = logging.getLogger(__name__)


def view(
    files: options.Files,
    config: options.Config = None,
    evidence: Evidence = AS_GIVEN,
    reading: ReadOptions = AS_FOUND,
    access: PageAccess = ON_LOOPBACK,
) -> None:
    """Settle files and serve the page from them, with no broker, until stopped.

    It reads the files once, and keeps what it has settled in memory.
    """
    from worker.analysis.archive import Archive
    from worker.stream.snapshot import Snapshot

    if not access.page:
        raise CannotRunError("the page is turned off in the settings: add --page")
    with stoppable():
        pages = spooled_pages()
        with evidence.replay(files, reading).results(every_result, pages) as results:
            archive = Archive(results)
        if archive.rejected_count:
            _log.warning("%d line(s) rejected; the page leaves them out", archive.rejected_count)
        stored = pages.take_changes()  # several threads can read these at once

        def fresh_pages() -> Pages:
            return Pages(stored.get, stored.keys, packing=pages.packing)

        if not Snapshot(fresh_pages(), 0).markets:
            raise CannotRunError("the files hold no event to settle")
        asyncio.run(until_stopped(_serve(access, archive, fresh_pages)))


async def _serve(access: PageAccess, archive: "Archive", pages: Callable[[], Pages]) -> None:
    from worker.stream.snapshot import Snapshot
    from worker.web.page import serve_page

    async with serve_page(access, archive, lambda: [Snapshot(pages(), 0)]):
        _log.info("It stays up until Ctrl-C.")
        await asyncio.Event().wait()
