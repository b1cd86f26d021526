"""Ending a long-running command on SIGTERM or Ctrl-C."""

import asyncio
import signal
from collections.abc import Coroutine, Iterator
from contextlib import contextmanager, suppress
from typing import Any

_STOP_SIGNALS = (signal.SIGTERM, signal.SIGINT)


@contextmanager
def stoppable() -> Iterator[None]:
    """A stop signal leaves the block quietly, through its clean-up."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    # As Ctrl-C, since `asyncio.run` then cancels its work, and does not break into it.
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))
    with suppress(KeyboardInterrupt):
        yield


async def until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Await `work`, cancelling it at a stop signal."""
    task = asyncio.ensure_future(work)
    for number in _STOP_SIGNALS:
        asyncio.get_running_loop().add_signal_handler(number, task.cancel)
    with suppress(asyncio.CancelledError):
        await task
