"""`wemsettle fetch`."""

import logging
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from worker.cli import options
from worker.cli.reading import progress_bar
from worker.cli.signals import stoppable
from worker.feeds.data_sets import DATA_SETS, FACILITY_LIST, data_sets_named, folders_for
from worker.feeds.notices import no_bar
from worker.feeds.settings import SiteSettings, Wanted, check_seconds
from worker.files.read_options import AS_FOUND, ReadOptions
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.host.wall_clock import now_us
from worker.model.calendar import DAY_US, format_month, month_of_day, parse_month
from worker.model.errors import CannotRunError
from worker.model.text import printable

_log = logging.getLogger(__name__)


def fetch(
    first_month: Annotated[
        str | None,
        typer.Argument(
            metavar="FIRST_MONTH", help="Such as 2026-10. With --live, last month by default."
        ),
    ] = None,
    last_month: Annotated[
        str | None,
        typer.Argument(
            metavar="LAST_MONTH", help="The first by default. With --follow, there is no end."
        ),
    ] = None,
    data_sets: Annotated[
        str,
        typer.Option(metavar="NAMES", help=f"Some of {', '.join(DATA_SETS)}, joined by commas."),
    ] = "all",
    publish: Annotated[
        bool | None,
        typer.Option(help="Send what is new to the broker.", show_default="with --follow"),
    ] = None,
    follow: Annotated[bool, typer.Option(help="Keep fetching and sending, until stopped.")] = False,
    live: Annotated[
        bool,
        typer.Option(
            help="As --follow, and send each five minutes' dispatch solution as it comes."
        ),
    ] = False,
    poll_seconds: Annotated[
        float, typer.Option(min=0.1, help="The wait between the rounds of --follow.")
    ] = 3600,
    base_url: Annotated[
        str, typer.Option(metavar="URL", help="The address above AEMO's folders.")
    ] = SiteSettings.base_url,
    cache_dir: Annotated[
        Path | None,
        typer.Option(help="Downloads go in aemo/ in it.", show_default="~/.cache/wemsettle"),
    ] = None,
    pause_seconds: Annotated[
        float, typer.Option(min=0, help="The wait between requests.")
    ] = SiteSettings.pause_seconds,
    retries: Annotated[
        int, typer.Option(min=0, max=20, help="Further tries for each file.")
    ] = SiteSettings.retries,
    timeout_seconds: Annotated[
        float, typer.Option(min=0.1, help="A try ends if the site is silent for this long.")
    ] = SiteSettings.timeout_seconds,
    max_download_mib: Annotated[
        int, typer.Option(min=1, help="The limit for each file.")
    ] = SiteSettings.max_download_mib,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    partitions: options.Partitions = Cluster.partitions,
    replication_factor: options.ReplicationFactor = Cluster.replication_factor,
    config: options.Config = None,
    security: Security = PLAINTEXT,
    reading: ReadOptions = AS_FOUND,
) -> None:
    """Download AEMO's public data for some months, and print the folder that it is in.

    Exits 1 if some of it is missing or bad; the rest is fetched.

    It exits 2 if no folder can be listed, the broker or the cache cannot be used, or it is stopped
    early. One fetch at a time may use a cache. Files are chosen by the year, month or day in their
    names, and subfolders are not searched. The reports, the outage register and the dispatch
    solutions are in ../../market-data/, from --base-url.

    It makes one request at a time, and asks for an unchanged file by its ETag and Last-Modified.
    The wait between tries doubles up to 5 minutes. A Retry-After of over 15 minutes ends the round.
    A try may take an hour, and an index may be 32 MiB. Links and redirects to another host or port
    are not followed, except for a move to HTTPS. The usual proxy variables apply, but SOCKS is not
    supported. A private certificate authority goes in SSL_CERT_FILE, SSL_CERT_DIR,
    REQUESTS_CA_BUNDLE or CURL_CA_BUNDLE. A password in --base-url goes by Basic authentication, and
    is never shown or stored.

    A download replaces the last good copy only if it is whole: its length or checksum agrees, its
    format's end is there, and its layout is still known. A body with no length must come the same
    twice and end in a line end, so one that is cut at the same line both times can pass. A copy
    that was changed on disk is downloaded again.

    With --publish, new and changed events in the months asked for are sent. A row that has gone or
    become blank is withdrawn, if its time is between the file's first and last rows. A bad row is
    rejected once, and nothing in its half hour is withdrawn. A file with over 10,000 bad rows is
    refused. A file that is older than the last one sent is skipped. A facility that has left the
    list is only warned of, so end its registration yourself. Changing the reading options sends
    whatever then differs.

    With --live, a second line of requests looks for dispatch solutions every 20 seconds, or every
    --poll-seconds if that is less, and pauses for at most a second. It starts once the first round
    has been sent. It reads each file only as far as the end of its primary interval, and keeps
    none of them.
    """
    check_seconds(poll_seconds=poll_seconds)
    if live and (publish is False or last_month):
        raise CannotRunError(
            "--live publishes and has no end: leave out --no-publish and LAST_MONTH"
        )
    if not (first_month or live):
        raise CannotRunError("give a month, such as 2026-10, or else --live")
    follow = follow or live
    first_month = first_month or format_month(month_of_day(now_us() // DAY_US) - 1)
    wanted = _wanted(data_sets, first_month, last_month, follow)
    if live:  # no risk has an owner without the list
        wanted = replace(wanted, data_sets=wanted.data_sets | {FACILITY_LIST.data_set})
    site = SiteSettings(base_url, pause_seconds, retries, timeout_seconds, max_download_mib)
    cluster = None
    if follow if publish is None else publish:
        cluster = Cluster(broker, topic_prefix, partitions, replication_factor, security)

    from worker.feeds.fetching import open_fetcher
    from worker.local.jars import default_cache_dir

    folder = cache_dir or default_cache_dir()
    bar = progress_bar if sys.stderr.isatty() else no_bar
    with stoppable(), open_fetcher(wanted, site, folder, cluster, reading, bar) as fetcher:
        print(printable(str(fetcher.folder)), flush=True)
        if follow:
            _log.info("Looking for new data every %g seconds, until stopped", poll_seconds)
            fetcher.follow(poll_seconds, live)
        raise typer.Exit(0 if fetcher.once() else 1)
    if not follow:
        raise CannotRunError("stopped before the end. The same command carries on from here.")


def _wanted(data_sets: str, first_month: str, last_month: str | None, follow: bool) -> Wanted:
    first = _month(first_month)
    last = _month(last_month) if last_month is not None else None if follow else first
    if last is not None and last < first:
        raise CannotRunError(f"the last month, {last_month}, is before the first, {first_month}")
    wanted = Wanted(data_sets_named(data_sets), first, last)
    if not (months := wanted.months()):
        raise CannotRunError(f"{first_month} has not begun")
    if not follow and last != months[-1]:
        _log.info("The months after %s have not begun", format_month(months[-1]))
    if not folders_for(wanted.data_sets, months):
        raise CannotRunError(f"AEMO has {data_sets} only from the reform of October 2023")
    return wanted


def _month(text: str) -> int:
    if not re.fullmatch(r"20[0-9]{2}-(0[1-9]|1[0-2])", text):
        raise CannotRunError(f"{text[:60]!r} is no month from 2000 on: write it as 2026-10")
    return parse_month(text)
