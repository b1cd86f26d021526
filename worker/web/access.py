"""Who may see the page, which shows participants' money."""

import base64
import hmac
import ipaddress
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from worker.host.security import read_secret
from worker.model.checks import is_name
from worker.model.errors import CannotRunError
from worker.model.fields import DEFAULT_MARKET

DEFAULT_PAGE_PORT = 6166
_SHORTEST_TOKEN = 16
_MAX_TOKENS_BYTES = 65_536


@dataclass(frozen=True)
class PageAccess:
    """Each field is the option of that name."""

    page: bool = True
    page_host: str = "127.0.0.1"
    page_port: int | None = None
    page_token: str | None = field(default=None, repr=False)
    page_token_file: Path | None = None
    page_participant_tokens_file: Path | None = None
    page_market: str = DEFAULT_MARKET

    def __post_init__(self) -> None:
        if not self.page:
            return
        if self.page_token and self.page_token_file:
            raise CannotRunError("give --page-token-file or --page-token, not both")
        if self.token and len(self.token) < _SHORTEST_TOKEN:
            raise CannotRunError(f"the page's token must have {_SHORTEST_TOKEN} characters or more")
        if self.token in self.participant_tokens:
            raise CannotRunError("the page's token, which sees everyone, is also a participant's")
        if not self.has_tokens and not is_loopback(self.page_host):
            raise CannotRunError(
                "the page shows participants' money, so a --page-host that is not loopback "
                "needs --page-token-file or --page-token"
            )

    @cached_property
    def token(self) -> str | None:
        path = self.page_token_file
        return read_secret("--page-token-file", path) if path else self.page_token

    @cached_property
    def participant_tokens(self) -> dict[str, str]:
        """By token, the participant whose money it may see."""
        path = self.page_participant_tokens_file
        return _read_participant_tokens(path) if path else {}

    @property
    def has_tokens(self) -> bool:
        return bool(self.token or self.participant_tokens)

    def admits(self, authorization: str) -> bool:
        """Whether it may see every participant."""
        return _has_token(authorization, self.token) if self.token else not self.has_tokens

    def participant_of(self, authorization: str) -> str | None:
        """None unless it has a participant's token."""
        named = [
            who for each, who in self.participant_tokens.items() if _has_token(authorization, each)
        ]
        return named[0] if named else None


def _has_token(authorization: str, token: str) -> bool:
    """A program sends it as a bearer's. The page sends it as a password, which may be any text."""
    scheme, _, credentials = authorization.partition(" ")
    given = credentials.encode(errors="replace")
    if scheme.lower() == "basic":
        try:
            given = base64.b64decode(given, validate=True).partition(b":")[2]
        except ValueError:
            return False
    return hmac.compare_digest(given, token.encode(errors="replace"))


def _read_participant_tokens(path: Path) -> dict[str, str]:
    """No message quotes the file, since a token may be anywhere in it."""
    problem = f"cannot read --page-participant-tokens-file {path}"
    form = f'{problem}: it must be TOML, with a line such as NAME = "TOKEN" for each participant'
    try:
        with path.open("rb") as file:
            stored = file.read(_MAX_TOKENS_BYTES + 1)
        if len(stored) > _MAX_TOKENS_BYTES:
            raise CannotRunError(f"{problem}: it is over {_MAX_TOKENS_BYTES:,} bytes")
        listed = tomllib.loads(stored.decode("utf-8-sig"))
    except OSError as error:
        raise CannotRunError(f"{problem}: {error.strerror}") from None
    except (ValueError, RecursionError):
        raise CannotRunError(form) from None
    pairs = [
        (t, who) for who, own in listed.items() for t in (own if isinstance(own, list) else [own])
    ]
    if not pairs or not all(isinstance(token, str) and is_name(who) for token, who in pairs):
        raise CannotRunError(form)
    if min(len(token) for token, _ in pairs) < _SHORTEST_TOKEN:
        raise CannotRunError(
            f"{problem}: each token must have {_SHORTEST_TOKEN} characters or more"
        )
    if len(dict(pairs)) < len(pairs):
        raise CannotRunError(f"{problem}: a token is there twice")
    return dict(pairs)


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"
