"""Runs Kafka's clients for a caller that does not await, such as a notebook with its own loop."""

import asyncio
import sys
import threading
from collections.abc import AsyncGenerator, Callable, Coroutine, Generator, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

T = TypeVar("T")


def result_of(work: Coroutine[Any, Any, T]) -> T:
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        pass
    else:
        with _loop_beside() as run:
            answer: T = run(work)
            return answer
    return asyncio.run(work)


def each_of(items: AsyncGenerator[T, None]) -> Generator[T, None, None]:
    """The loop runs on between items, so a slow caller loses no connection."""

    async def following() -> list[T]:
        async for item in items:
            return [item]
        return []

    with _loop_beside() as run:
        while found := run(following()):
            yield found[0]


@contextmanager
def _loop_beside() -> Iterator[Callable[[Coroutine[Any, Any, Any]], Any]]:
    """Leaving the block cancels what is running, and closes any generator that was begun."""
    loop = asyncio.new_event_loop()
    ended = loop.create_future()

    async def wait() -> None:
        await ended

    def serve() -> None:
        with asyncio.Runner(loop_factory=lambda: loop) as runner:
            runner.run(wait())

    (thread := threading.Thread(target=serve, name="wemsettle", daemon=True)).start()
    try:
        yield lambda work: asyncio.run_coroutine_threadsafe(work, loop).result()
    finally:
        loop.call_soon_threadsafe(ended.set_result, None)
        if not sys.is_finalizing():  # by then the thread runs no more
            thread.join()
