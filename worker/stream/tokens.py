"""A token is the secret for SASL OAUTHBEARER, from a file or a client-credentials endpoint."""

import asyncio
import base64
import http.client
import logging
import re
import ssl
import threading
import time
import urllib.error
import urllib.request
from functools import cache
from typing import Any
from urllib.parse import quote_plus, urlencode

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


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *_: Any, **__: Any) -> None:
        """The secret goes only to the address that the user gave."""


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
        try:
            with self._opener().open(self._request(), timeout=_ANSWER_SECONDS) as answer:
                body = answer.read(MAX_TOKEN_BYTES)
            return msgspec.json.decode(body, type=_Grant, strict=False)
        except urllib.error.HTTPError as error:
            lasting = error.code < 500 and error.code != 429
            advice = " Check it, and the client's id, secret and scope." if lasting else ""
            raise TokenError(f"--sasl-token-url answered {error.code}.{advice}", lasting) from None
        except OSError as error:
            cause = getattr(error, "reason", error)
            untrusted = isinstance(cause, ssl.SSLCertVerificationError)
            raise TokenError(f"cannot reach --sasl-token-url: {cause}", untrusted) from None
        except (http.client.HTTPException, ValueError):
            problem = f"JSON with an `access_token`, in up to {MAX_TOKEN_BYTES:,} bytes"
            raise TokenError(f"--sasl-token-url did not answer with {problem}", True) from None

    def _request(self) -> urllib.request.Request:
        security, form = self._security, {"grant_type": "client_credentials"}
        if security.sasl_token_scope:
            form["scope"] = security.sasl_token_scope
        client = ":".join(quote_plus(x or "") for x in (security.sasl_username, security.password))
        headers = {
            "Authorization": f"Basic {base64.b64encode(client.encode()).decode()}",
            "Accept": "application/json",
        }
        url = str(security.sasl_token_url)
        return urllib.request.Request(url, urlencode(form).encode(), headers)

    def _opener(self) -> urllib.request.OpenerDirector:
        context = ssl.create_default_context()
        if self._security.tls_ca_file:  # as well, since the brokers' authority may be private
            context.load_verify_locations(self._security.tls_ca_file)
        proxies = urllib.request.ProxyHandler({} if self._security.token_url_is_local else None)
        https = urllib.request.HTTPSHandler(context=context)
        return urllib.request.build_opener(proxies, https, _NoRedirects)


@cache
def tokens_for(security: Security) -> Tokens | None:
    return Tokens(security) if security.uses_tokens else None
