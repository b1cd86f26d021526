"""The one place that reads the time of day. The engine is never given access to it."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_earliest_us = ContextVar("earliest_us", default=0)


def now_us() -> int:
    return max(time.time_ns() // 1000, _earliest_us.get())


@contextmanager
def as_if_after(time_us: int) -> Iterator[None]:
    """For reading supposed events, which would be refused as lying in the future."""
    token = _earliest_us.set(time_us)
    try:
        yield
    finally:
        _earliest_us.reset(token)
