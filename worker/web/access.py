"""Who may see the page, which shows participants' money."""

import base64
import hmac
import ipaddress
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from worker.host.security import read_secret
from worker.model.errors import CannotRunError

DEFAULT_PAGE_PORT = 6166
_SHORTEST_TOKEN = 16


@dataclass(frozen=True)
class PageAccess:
    """Each field is the option of that name."""

    page: bool = True
    page_host: str = "127.0.0.1"
    page_port: int | None = None
    page_token: str | None = field(default=None, repr=False)
    page_token_file: Path | None = None

    def __post_init__(self) -> None:
        if not self.page:
            return
        if self.page_token and self.page_token_file:
            raise CannotRunError("give --page-token-file or --page-token, not both")
        if self.token and len(self.token) < _SHORTEST_TOKEN:
            raise CannotRunError(f"the page's token must have {_SHORTEST_TOKEN} characters or more")
        if not self.token and not is_loopback(self.page_host):
            raise CannotRunError(
                "the page shows participants' money, so a --page-host that is not loopback "
                "needs --page-token-file or --page-token"
            )

    @cached_property
    def token(self) -> str | None:
        path = self.page_token_file
        return read_secret("--page-token-file", path) if path else self.page_token

    def admits(self, authorization: str) -> bool:
        """A program sends the token as a bearer's. A browser sends it as any user's password."""
        scheme, _, credentials = authorization.partition(" ")
        given = credentials.encode(errors="replace")
        if scheme.lower() == "basic":
            try:
                given = base64.b64decode(given, validate=True).partition(b":")[2]
            except ValueError:
                return False
        return not self.token or hmac.compare_digest(given, self.token.encode(errors="replace"))


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host.lower() == "localhost"
