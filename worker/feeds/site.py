"""A polite client of one web site: a request at a time, with pauses and bounded retries."""

import asyncio
import base64
import logging
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from datetime import UTC
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple, Self, TypeVar

import aiohttp
from yarl import URL

from worker.feeds.addresses import base_address, on_same_site, proxy_for, without_credentials
from worker.feeds.bodies import FetchError, PassingError, save_body
from worker.feeds.notices import Bar
from worker.feeds.settings import SiteSettings
from worker.host.wall_clock import now_us
from worker.model.calendar import SECOND_US
from worker.model.text import printable

T = TypeVar("T")

_MOST_REDIRECTS = 5
_LONGEST_BACKOFF_SECONDS = 300
_LONGEST_WAIT_SECONDS = 900  # a site that asks for more is left alone until then
_LONGEST_RETRY_AFTER_SECONDS = 86_400
_LONGEST_REQUEST_SECONDS = 3600
_REDIRECTS = (301, 302, 303, 307, 308)
_PASSING = (408, 425, 429)

_log = logging.getLogger(__name__)


class SiteDownError(FetchError):
    """No other address on the site is worth asking for now."""


class _NoConnectionError(PassingError):
    """Once the retries are spent, the site is down."""


class Answer(NamedTuple):
    url: URL  # after any redirects
    is_framed: bool  # a length, a last chunk or gzip's checksum vouches for its end
    conditions: dict[str, str]  # the headers that ask whether it has changed


class Site:
    def __init__(self, settings: SiteSettings, bar: Bar) -> None:
        address = base_address(settings.base_url)
        self.base = address.with_user(None)
        self.settings = settings
        self._bar = bar
        self._quiet_until_seconds = self._barred_until_seconds = 0.0
        self._headers = {
            "User-Agent": f"wemsettle/{version('wemsettle')} (WEM settlement; aiohttp)",
            "Accept-Encoding": "gzip",
        }
        if address.user is not None:
            login = base64.b64encode(f"{address.user}:{address.password or ''}".encode())
            self._headers["Authorization"] = f"Basic {login.decode()}"
        proxy_for(self.base)  # a bad one is refused before any work

    async def __aenter__(self) -> Self:
        silence_seconds = self.settings.timeout_seconds
        self._session = aiohttp.ClientSession(
            # On a connection that it has kept, aiohttp would retry by itself, with no pause.
            connector=aiohttp.TCPConnector(force_close=True),
            timeout=aiohttp.ClientTimeout(
                total=_LONGEST_REQUEST_SECONDS, connect=silence_seconds, sock_read=silence_seconds
            ),
            auto_decompress=False,
        )
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._session.close()

    async def with_retries(self, name: str, attempt: Callable[[], Awaitable[T]]) -> T:
        """The wait starts at twice the pause, and doubles."""
        failures = 0
        while True:
            try:
                return await attempt()
            except PassingError as error:
                failures += 1
                if failures > self.settings.retries:
                    kind = SiteDownError if isinstance(error, _NoConnectionError) else FetchError
                    raise kind(str(error)) from None
                backoff_seconds = self.settings.pause_seconds * 2**failures
                self._keep_quiet(min(backoff_seconds, _LONGEST_BACKOFF_SECONDS))
                wait_seconds = self._seconds_to_wait()
                _log.info("%s", printable(f"{name}: {error}. Trying again in {wait_seconds:.0f} s"))

    async def get(
        self, url: URL, path: Path, limit_mib: int, conditions: dict[str, str]
    ) -> Answer | None:
        """Save its body. None if the site says that it has not changed. Raises FetchError."""
        for _ in range(_MOST_REDIRECTS + 1):
            await asyncio.sleep(self._seconds_to_wait())
            try:
                async with self._session.get(
                    url,
                    headers=self._headers | conditions,
                    proxy=proxy_for(url),
                    allow_redirects=False,
                ) as answer:
                    self._note_retry_after(answer)
                    if answer.status in _REDIRECTS:
                        url = _redirected(url, answer)
                        continue
                    if answer.status == HTTPStatus.NOT_MODIFIED and conditions:
                        return None
                    _check_status(answer.status)
                    with self._bar(url.name or url.parent.name, answer.content_length) as advance:
                        is_framed = await save_body(answer, path, limit_mib, advance)
                    return Answer(url, is_framed, _conditions_of(answer))
            except (aiohttp.ClientError, TimeoutError) as error:
                raise self._explained(error) from None
            finally:
                self._keep_quiet(self.settings.pause_seconds)
        raise FetchError(f"it was redirected more than {_MOST_REDIRECTS} times")

    def _keep_quiet(self, seconds: float) -> None:
        self._quiet_until_seconds = max(self._quiet_until_seconds, time.monotonic() + seconds)

    def _seconds_to_wait(self) -> float:
        now_seconds = time.monotonic()
        if self._barred_until_seconds - now_seconds > _LONGEST_WAIT_SECONDS:
            raise SiteDownError(
                f"the site asks to be left alone for over {_LONGEST_WAIT_SECONDS // 60} minutes"
            )
        return max(0, max(self._quiet_until_seconds, self._barred_until_seconds) - now_seconds)

    def _note_retry_after(self, answer: aiohttp.ClientResponse) -> None:
        text = answer.headers.get("Retry-After", "").strip()
        if text.isascii() and text.isdigit():
            seconds = float(text)
        elif until_seconds := _time_seconds(text):  # by the site's own clock, if it shows it
            now_seconds = _time_seconds(answer.headers.get("Date", "")) or now_us() / SECOND_US
            seconds = until_seconds - now_seconds
        else:
            return
        self._barred_until_seconds = time.monotonic() + min(seconds, _LONGEST_RETRY_AFTER_SECONDS)

    def _explained(self, error: Exception) -> FetchError:
        cause = without_credentials(" ".join(str(error).split()))[:300]
        if isinstance(error, aiohttp.ClientSSLError):
            return SiteDownError(f"no secure connection could be made: {cause}")
        if isinstance(error, aiohttp.ClientHttpProxyError):
            return _NoConnectionError(f"the proxy answered {_status_text(error.status)}")
        if isinstance(error, aiohttp.ClientConnectorError | aiohttp.ConnectionTimeoutError):
            return _NoConnectionError(f"there is no connection: {cause}")
        if isinstance(error, TimeoutError):
            return PassingError(
                f"the site was too slow (--timeout-seconds is {self.settings.timeout_seconds:g})"
            )
        if isinstance(error, aiohttp.ClientPayloadError):
            return PassingError("it was cut short")
        return PassingError(f"the connection failed: {cause}")


def _redirected(url: URL, answer: aiohttp.ClientResponse) -> URL:
    if target := on_same_site(url, answer.headers.get("Location", "")):
        return target
    raise FetchError("it redirects to another host or port. If the site has moved, set --base-url")


def _check_status(status: int) -> None:
    if status != HTTPStatus.OK:
        kind = PassingError if status >= 500 or status in _PASSING else FetchError
        raise kind(f"the site answered {_status_text(status)}")


def _status_text(status: int) -> str:
    with suppress(ValueError):
        return f"{status} {HTTPStatus(status).phrase}"
    return str(status)


def _conditions_of(answer: aiohttp.ClientResponse) -> dict[str, str]:
    tag, modified, date = (answer.headers.get(e, "") for e in ("ETag", "Last-Modified", "Date"))
    # A file could change again within the second that it was served in, and keep its time.
    is_telling = _time_seconds(modified) != _time_seconds(date)
    found = {"If-None-Match": tag, "If-Modified-Since": modified if is_telling else ""}
    return {name: text for name, text in found.items() if text and text.isprintable()}


def _time_seconds(text: str) -> float | None:
    with suppress(ValueError, OverflowError):
        moment = parsedate_to_datetime(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    return None
