"""A token is the secret for SASL OAUTHBEARER, from a file or a client-credentials endpoint."""

import asyncio
import logging
import re
import threading
import time
from functools import cache
from http import HTTPStatus
from itertools import chain, islice
from urllib.parse import quote_plus

import msgspec
from aiokafka.abc import AbstractTokenProvider

from worker.host.security import Security, read_secret
from worker.model.errors import CannotRunError

MAX_TOKEN_BYTES = 65_536

_ANSWER_SECONDS = 10
_RETRY_SECONDS = 2  # dozens of connections ask at once, and the endpoint need only answer one
_UNSTATED_LIFE_SECONDS = 60
_RENEW_AT = 0.75  # of a token's life
_TOKEN = re.compile(r"[!-~]+")

_log = logging.getLogger(__name__)


class TokenError(OSError):
    """An OSError, so that a Kafka client tries again as it would for any failed connection."""

    def __init__(self, problem: str, lasting: bool) -> None:
        super().__init__(problem)
        self.lasting = lasting  # waiting will not help


class _Grant(msgspec.Struct):
    access_token: str
    expires_in: float | None = None


class Tokens(AbstractTokenProvider):  # type: ignore[misc]
    """The tokens for all of a process's connections. Faust asks from a thread of its own."""

    def __init__(self, security: Security) -> None:
        self._security = security
        self._lock = threading.Lock()
        self._token = ""
        self._error: TokenError | None = None
        self._asked_at = self._renew_at = self._expires_at = float("-inf")

    async def token(self) -> str:
        return await asyncio.to_thread(self._current)

    def extensions(self) -> dict[str, str]:
        return self._security.extensions

    def refused(self) -> None:
        """A broker has turned the token down, so it is not kept for the rest of its life."""
        self._renew_at = min(self._renew_at, self._asked_at + _RETRY_SECONDS)

    def _current(self) -> str:
        with self._lock:
            if time.monotonic() >= self._renew_at:
                self._renew()
            if self._error and time.monotonic() >= self._expires_at:
                raise TokenError(str(self._error), self._error.lasting)
            return self._token

    def _renew(self) -> None:
        self._asked_at = time.monotonic()
        try:
            grant = self._ask() if self._security.sasl_token_url else self._read()
            if not _TOKEN.fullmatch(grant.access_token):
                raise TokenError("the token is empty, or has a space or a control character", True)
        except TokenError as error:
            if self._token and not self._error:
                _log.warning("The token was not renewed: %s", error)
            self._error, self._renew_at = error, time.monotonic() + _RETRY_SECONDS
            return
        life_seconds = _UNSTATED_LIFE_SECONDS if grant.expires_in is None else grant.expires_in
        self._token, self._error = grant.access_token, None
        self._renew_at = self._asked_at + life_seconds * _RENEW_AT
        self._expires_at = self._asked_at + life_seconds

    def _read(self) -> _Grant:
        """For each connection, since whatever renews the file does not say when."""
        path = self._security.sasl_token_file
        assert path
        try:
            return _Grant(read_secret("--sasl-token-file", path, MAX_TOKEN_BYTES), 0)
        except CannotRunError as error:
            raise TokenError(str(error), lasting=True) from None

    def _ask(self) -> _Grant:
        """RFC 6749, section 4.4. No error quotes the answer, which may hold a secret."""
        import requests

        from worker.host.https import cause_of, http_session

        security = self._security
        client = quote_plus(security.sasl_username or ""), quote_plus(security.password or "")
        try:
            with http_session(security.tls_ca_file) as session:
                session.trust_env = not security.token_url_is_local  # plain HTTP must not leave
                answer = session.post(
                    str(security.sasl_token_url),
                    {"grant_type": "client_credentials", "scope": security.sasl_token_scope},
                    auth=client,
                    headers={"Accept": "application/json"},
                    timeout=_ANSWER_SECONDS,
                    allow_redirects=False,  # the secret goes only to the address that was given
                    stream=True,
                )
                body = bytes(
                    islice(chain.from_iterable(answer.iter_content(4096)), MAX_TOKEN_BYTES)
                )
        except OSError as error:
            is_untrusted = isinstance(error, requests.exceptions.SSLError) and "CERTIFICATE" in str(
                error
            )
            raise TokenError(
                f"cannot reach --sasl-token-url: {cause_of(error)}", is_untrusted
            ) from None
        if (status := answer.status_code) >= HTTPStatus.MULTIPLE_CHOICES:
            lasting = (
                status < HTTPStatus.INTERNAL_SERVER_ERROR and status != HTTPStatus.TOO_MANY_REQUESTS
            )
            advice = " Check it, and the client's id, secret and scope." if lasting else ""
            raise TokenError(f"--sasl-token-url answered {status}.{advice}", lasting)
        try:
            return msgspec.json.decode(body, type=_Grant, strict=False)
        except ValueError:
            problem = f"JSON with an `access_token`, in up to {MAX_TOKEN_BYTES:,} bytes"
            raise TokenError(f"--sasl-token-url did not answer with {problem}", True) from None


@cache
def tokens_for(security: Security) -> Tokens | None:
    return Tokens(security) if security.uses_tokens else None
