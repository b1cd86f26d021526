"""Asks again when the worker's state has moved on under a question."""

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
        except DamagedStateError:  # later checkpoints have replaced a page
            await asyncio.sleep(0.1)
    raise CannotRunError("the worker is catching up, and its state is changing: try again")
