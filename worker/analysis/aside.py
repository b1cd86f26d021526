"""Works a long answer out in a second process, at a low priority.

In a thread it would take turns with settlement for the interpreter. The process asks for each page
as it needs it, and ends with its one answer.
"""

import asyncio
import os
import socket
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from typing import Any, TypeVar

from worker.model.errors import CannotRunError
from worker.state.market_state import MarketState
from worker.state.packing import STORED, TEMPORARY
from worker.state.pages import PageName, Pages
from worker.state.partition_state import state_of

T = TypeVar("T")

# Niceness, and so the part that the process gets of a core that settlement wants.
IN_BACKGROUND = 10  # a tenth: at 19 a busy machine never answers
AWAITED = 4  # nearly a third, since a person is waiting
_PAGE, _NAMES, _ANSWER, _ERROR = range(4)


async def aside(
    pages: Pages, market: str, question: Callable[[MarketState], T], niceness: int
) -> T:
    """`question` and its answer must pickle. Nothing else may use `pages` meanwhile."""
    ours, theirs = socket.socketpair()
    with theirs:
        process = await asyncio.to_thread(_start, theirs, niceness)
    try:
        answer: T = await asyncio.to_thread(
            _serve, Connection(ours.detach()), pages, market, question
        )
        return answer
    finally:
        process.kill()
        await asyncio.shield(asyncio.to_thread(process.wait))


def _start(theirs: socket.socket, niceness: int) -> "subprocess.Popen[bytes]":
    settings = {k: v for k, v in os.environ.items() if not k.startswith("WEMSETTLE_")}  # no secrets
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__],
        stdin=theirs.fileno(),
        stdout=subprocess.DEVNULL,
        env=settings | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
        process_group=0,  # out of the reach of Ctrl-C
    )
    with suppress(OSError):
        os.setpriority(os.PRIO_PROCESS, process.pid, os.nice(0) + niceness)
    return process


def _serve(other: Connection, pages: Pages, market: str, question: object) -> Any:
    try:
        with other:
            other.send((pages.packing is STORED, market, question))
            while True:
                kind, value = other.recv()
                if kind == _ANSWER:
                    return value
                if kind == _ERROR:
                    raise value
                other.send(pages.stored(value) if kind == _PAGE else pages.names())
    except (EOFError, ConnectionError) as error:
        raise CannotRunError("the process that works out the answer was stopped") from error


def _answer(other: Connection) -> None:
    def ask(kind: int, name: PageName | None = None) -> Any:
        other.send((kind, name))
        return other.recv()

    is_stored, market, question = other.recv()
    packing = STORED if is_stored else TEMPORARY
    pages = Pages(lambda name: ask(_PAGE, name), lambda: ask(_NAMES), packing=packing)
    try:
        other.send((_ANSWER, question(state_of(pages, market))))
    except CannotRunError as error:
        other.send((_ERROR, error))


if __name__ == "__main__":
    with suppress(EOFError, ConnectionError):  # the first process has gone
        _answer(Connection(sys.stdin.fileno()))
