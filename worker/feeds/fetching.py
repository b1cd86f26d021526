"""The rounds of `fetch`: update the cache, and send what is new."""

import asyncio
import logging
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from threading import Thread

from worker.feeds import sent_events
from worker.feeds.cache import Cache, open_cache
from worker.feeds.guides import check_named_files
from worker.feeds.mirror import Mirror
from worker.feeds.notices import Bar, Problems
from worker.feeds.records import open_record
from worker.feeds.relay import Relay
from worker.feeds.sending import destination_of
from worker.feeds.settings import SiteSettings, Wanted
from worker.feeds.site import Site
from worker.files.read_options import ReadOptions
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError

_BROKER_RETRY_SECONDS = 30

_log = logging.getLogger(__name__)


class Fetcher:
    def __init__(
        self,
        wanted: Wanted,
        site: SiteSettings,
        cache: Cache,
        mirror: Mirror,
        target: tuple[Cluster, Relay] | None,
    ) -> None:
        self.folder = cache.root
        self._site, self._cache = site, cache
        self._wanted, self._mirror, self._target = wanted, mirror, target

    def once(self) -> bool:
        """Whether all went well. Raises CannotRunError if the site or the broker is of no use."""
        self._download(months := self._wanted.months())
        is_all_sent = asyncio.run(self._publish(months))
        if not self._mirror.indexes:
            raise CannotRunError(
                "no folder of the site could be listed. Check --base-url and the network."
            )
        return is_all_sent and not self._mirror.problems.current

    def follow(self, poll_seconds: float, is_live: bool = False) -> None:
        """If `is_live`, the dispatch solutions are followed too, once the registrations are in."""
        outage, live = Problems(), Future[None]()
        while True:
            self._download(months := self._wanted.months())
            due_seconds = time.monotonic() + poll_seconds
            # The broker is tried again sooner than the site, which has no part in its trouble.
            while not self._try_to_publish(months, outage):
                if due_seconds - time.monotonic() <= _BROKER_RETRY_SECONDS:
                    break
                time.sleep(_BROKER_RETRY_SECONDS)
            if is_live and not (outage.current or live.running() or live.done()):
                self._start_live(live, poll_seconds)
            with suppress(TimeoutError):
                live.result(max(0, due_seconds - time.monotonic()))  # it ends only by an error

    def _start_live(self, outcome: Future[None], poll_seconds: float) -> None:
        """In a thread, since a round of the daily files can take minutes."""
        from worker.feeds.live import follow_solutions

        assert self._target, "a live feed publishes"
        cluster, cache = self._target[0], self._cache

        def run() -> None:
            try:
                follow_solutions(self._site, cluster, cache.records, cache.staging, poll_seconds)
            except CannotRunError as error:
                outcome.set_exception(error)
            except Exception as error:
                _log.exception("The live feed failed")
                outcome.set_exception(CannotRunError(f"the live feed failed: {error!r}"))

        outcome.set_running_or_notify_cancel()
        Thread(target=run, daemon=True).start()

    def _download(self, months: range) -> None:
        mirror = self._mirror
        mirror.update(self._wanted.data_sets, months)
        _log.info("%d file(s) downloaded, %d unchanged", mirror.downloaded, mirror.unchanged)

    def _try_to_publish(self, months: range, outage: Problems) -> bool:
        outage.next_round()
        try:
            asyncio.run(self._publish(months))
        except CannotRunError as error:
            outage.report(f"Not published yet, and will be tried again: {error}")
        return not outage.current

    async def _publish(self, months: range) -> bool:
        if not self._target:
            return True
        from worker.stream.sender import open_sender

        cluster, relay = self._target
        async with open_sender(cluster) as publisher:
            destination = await destination_of(cluster)
            await relay.send(publisher, destination, self._wanted.data_sets, months)
        _log.info(
            "Published %d event(s) and %d withdrawal(s) to %s; %d rejected",
            *(relay.events, relay.withdrawals, cluster.broker, relay.rejections),
        )
        return not (relay.rejections or relay.problems.current)


@contextmanager
def open_fetcher(
    wanted: Wanted,
    settings: SiteSettings,
    cache_dir: Path,
    cluster: Cluster | None,
    reading: ReadOptions,
    bar: Bar,
) -> Iterator[Fetcher]:
    """With no `cluster` it only downloads."""
    check_named_files(reading)
    with ExitStack() as stack:
        site = stack.enter_context(Site(settings, bar))
        cache = stack.enter_context(open_cache(cache_dir))
        target = None
        if cluster:
            record = open_record(cache.records / "sent.sqlite", sent_events.TABLES)
            target = cluster, Relay(cache, stack.enter_context(record), reading, bar)
        yield Fetcher(wanted, settings, cache, Mirror(site, cache, reading), target)
