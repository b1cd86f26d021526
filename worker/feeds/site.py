"""The site is where AEMO's files are. It is asked politely: a request at a time, with pauses."""

import gzip
import logging
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from http import HTTPStatus
from pathlib import Path
from typing import Any, NamedTuple, Self, TypeVar

import requests
import tenacity
import urllib3
from yarl import URL

from worker.feeds.addresses import base_address, on_same_site
from worker.feeds.notices import Bar
from worker.feeds.settings import SiteSettings
from worker.host.https import cause_of, http_session
from worker.model.text import printable

T = TypeVar("T")

_MOST_REDIRECTS = 5
_LONGEST_BACKOFF_SECONDS = 300
_LONGEST_WAIT_SECONDS = 900  # a site that asks for more is left alone until then
_LONGEST_REQUEST_SECONDS = 3600
_PIECE_BYTES = 2**16
_PASSING = (408, 425, 429)
_REFUSING = (401, 403, 406, 451)

_log = logging.getLogger(__name__)


class FetchError(Exception):
    """Why one address gave nothing that can be used."""


class PassingError(FetchError):
    """Another try may do better."""


class RefusedError(FetchError):
    """The site will not serve this program, though it may serve a browser."""


class SiteDownError(FetchError):
    """No other address on the site is worth asking for now."""


class _NoConnectionError(PassingError, SiteDownError):
    """Once the retries are spent, the site is down."""


class Answer(NamedTuple):
    url: URL  # after any redirects
    is_framed: bool  # a length, a last chunk or gzip's checksum vouches for its end
    conditions: dict[str, str]  # the headers that ask whether it has changed


class Site:
    def __init__(self, settings: SiteSettings, bar: Bar) -> None:
        address = base_address(settings.base_url)
        self.base, self.settings, self._bar = address.with_user(None), settings, bar
        self._quiet_until_seconds = self._barred_until_seconds = 0.0
        self._session = http_session()
        self._session.max_redirects = _MOST_REDIRECTS
        self._session.headers["Accept-Encoding"] = "gzip"
        self._session.hooks["response"].append(self._before_following)
        if address.user is not None:
            self._session.auth = address.user.encode(), (address.password or "").encode()  # type: ignore[assignment]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._session.close()

    def with_retries(self, name: str, attempt: Callable[[], T]) -> T:
        """The wait starts at twice the pause, and doubles."""

        def announce(state: Any) -> None:
            wait_seconds = max(state.upcoming_sleep, self._seconds_to_wait())
            problem = f"{name}: {state.outcome.exception()}. Trying again in {wait_seconds:.0f} s"
            _log.info("%s", printable(problem))

        retrying = tenacity.Retrying(
            retry=tenacity.retry_if_exception_type(PassingError),
            stop=tenacity.stop_after_attempt(1 + self.settings.retries),
            wait=tenacity.wait_exponential(
                2 * self.settings.pause_seconds, _LONGEST_BACKOFF_SECONDS
            ),
            before_sleep=announce,
            reraise=True,
        )
        return retrying(attempt)

    def get(
        self, url: URL, path: Path, limit_mib: int, conditions: dict[str, str]
    ) -> Answer | None:
        """Save its body. None if the site says that it has not changed. Raises FetchError."""
        with self._asking(url, conditions) as answer:
            if answer.status_code == HTTPStatus.NOT_MODIFIED and conditions:
                return None
            _check_status(answer.status_code)
            # Else only the connection's closing marks its end, which a cut does too.
            is_framed = (
                _is_packed(answer) or answer.raw.chunked or answer.raw.length_remaining is not None
            )
            with path.open("wb") as saved:
                saved.writelines(self._pieces(answer, url.name or url.parent.name, limit_mib))
            return Answer(URL(answer.url, encoded=True), is_framed, _conditions_of(answer))

    def read(self, url: URL, reader: Callable[[Iterator[bytes]], T]) -> T:
        """What `reader` makes of its body. The rest is never downloaded, if it stops early."""
        with self._asking(url, {}) as answer:
            _check_status(answer.status_code)
            return reader(self._pieces(answer, url.name, self.settings.max_download_mib))

    def folder(self, path: str) -> URL:
        """The address of a folder, from its path below or beside the base address."""
        return self.base.join(URL(f"{path}/"))

    @contextmanager
    def _asking(self, url: URL, headers: dict[str, str]) -> Iterator[requests.Response]:
        """The answer, whose body may be read in the block. Raises FetchError."""
        time.sleep(self._seconds_to_wait())
        timeout_seconds = self.settings.timeout_seconds
        try:
            with self._session.get(
                str(url), headers=headers, timeout=timeout_seconds, stream=True
            ) as answer:
                yield answer
        except (requests.RequestException, urllib3.exceptions.HTTPError) as error:
            raise _explained(error, timeout_seconds) from None
        except (EOFError, gzip.BadGzipFile, zlib.error) as error:
            raise PassingError(f"its gzip stream is damaged or cut short ({error})") from None
        finally:
            self._quiet_until_seconds = time.monotonic() + self.settings.pause_seconds

    def _pieces(self, answer: requests.Response, title: str, limit_mib: int) -> Iterator[bytes]:
        raw: Any = answer.raw
        # urllib3 refuses a short or a cut chunked body, but would let a cut gzip stream pass.
        body = gzip.GzipFile(fileobj=raw) if _is_packed(answer) else raw
        stated_bytes, told_bytes, given_bytes = raw.length_remaining, 0, 0
        deadline_seconds = time.monotonic() + _LONGEST_REQUEST_SECONDS
        with self._bar(title, stated_bytes) as advance:
            while max(stated_bytes or 0, given_bytes) <= limit_mib * 2**20:
                if time.monotonic() > deadline_seconds:
                    raise PassingError("the site took over an hour to send it")
                if not (piece := body.read1(_PIECE_BYTES)):
                    return
                yield piece
                given_bytes += len(piece)
                advance(raw.tell() - told_bytes)
                told_bytes = raw.tell()
        raise FetchError(f"it is over the limit of {limit_mib:,} MiB")

    def _before_following(self, answer: requests.Response, **_: object) -> None:
        """Each answer comes here first, a redirect included."""
        with suppress(KeyError, urllib3.exceptions.InvalidHeader):
            seconds = urllib3.Retry().parse_retry_after(answer.headers["Retry-After"])
            self._barred_until_seconds = time.monotonic() + seconds
        if answer.is_redirect and not on_same_site(URL(answer.url), answer.headers["Location"]):
            problem = "it redirects to another host or port. If the site has moved, set --base-url"
            raise FetchError(problem)

    def _seconds_to_wait(self) -> float:
        now_seconds = time.monotonic()
        if self._barred_until_seconds - now_seconds > _LONGEST_WAIT_SECONDS:
            raise SiteDownError(
                f"the site asks to be left alone for over {_LONGEST_WAIT_SECONDS // 60} minutes"
            )
        return max(0, max(self._quiet_until_seconds, self._barred_until_seconds) - now_seconds)


def _is_packed(answer: requests.Response) -> bool:
    coding = answer.headers.get("Content-Encoding", "identity").strip().lower()
    if coding not in ("identity", "gzip", "x-gzip"):
        raise FetchError(f"it came in the encoding {coding[:20]!r}, which was not asked for")
    return coding != "identity"


def _explained(error: Exception, timeout_seconds: float) -> FetchError:
    errors = requests.exceptions
    if isinstance(error, errors.TooManyRedirects):
        return FetchError(f"it was redirected more than {_MOST_REDIRECTS} times")
    if isinstance(error, errors.SSLError):
        return SiteDownError(
            f"no secure connection could be made: {cause_of(error)}. For a private certificate "
            "authority, name its file in SSL_CERT_FILE"
        )
    if isinstance(error, ValueError):  # not quoted, since it may hold the proxy's password
        return SiteDownError("a proxy must be an http:// or https:// address, percent-encoded")
    if isinstance(error, errors.ReadTimeout | urllib3.exceptions.ReadTimeoutError):
        return PassingError(f"the site was too slow (--timeout-seconds is {timeout_seconds:g})")
    if isinstance(error, urllib3.exceptions.HTTPError):  # as the body was read
        return PassingError("it was cut short")
    if error.args and isinstance(error.args[0], urllib3.exceptions.MaxRetryError):
        return _NoConnectionError(f"there is no connection: {cause_of(error)}")
    return PassingError(f"the connection failed: {cause_of(error)}")


def _check_status(status: int) -> None:
    if status == HTTPStatus.OK:
        return
    problem = f"the site answered {status}"
    with suppress(ValueError):
        problem += f" {HTTPStatus(status).phrase}"
    if status in _REFUSING:
        raise RefusedError(problem)
    is_passing = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _PASSING
    raise PassingError(problem) if is_passing else FetchError(problem)


def _conditions_of(answer: requests.Response) -> dict[str, str]:
    tag, modified, date = (answer.headers.get(e, "") for e in ("ETag", "Last-Modified", "Date"))
    # A file could change again within the second that it was served in, and keep its time.
    found = {"If-None-Match": tag, "If-Modified-Since": "" if modified == date else modified}
    return {name: text for name, text in found.items() if text and text.isprintable()}
