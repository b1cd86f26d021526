"""Asks again when a partition moves to another worker, or is rebuilt, under a question."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import TypeVar

from worker.model.errors import CannotRunError
from worker.stream.checkpoint import DamagedStateError

T = TypeVar("T")

_TRIES = 3


async def retried(look: Callable[[], Awaitable[T]]) -> T:
    for _ in range(_TRIES):
        try:
            return await look()
        except DamagedStateError:  # its local copy has been closed
            await asyncio.sleep(0.1)
    raise CannotRunError("the worker is catching up, and its state is changing: try again")
