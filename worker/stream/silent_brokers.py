"""A silent broker is one that has lately let a connection time out. New clients avoid it.

A new client that began with a frozen broker would wait out its timeout again.
"""

import time
from collections.abc import Sequence

_SHUNNED_SECONDS = 120

_shunned_until: dict[tuple[str, int], float] = {}


def note(host: str, port: int) -> None:
    _shunned_until[host, port] = time.monotonic() + _SHUNNED_SECONDS


def address_of(server: str) -> tuple[str, int]:
    host, _, port = server.rpartition(":")
    return host.strip("[]"), int(port)


def without_silent(servers: Sequence[str]) -> list[str]:
    """The servers that are not silent, or all of them if every one is."""
    now = time.monotonic()
    return [each for each in servers if _shunned_until.get(address_of(each), now) <= now] or [
        *servers
    ]
