"""Writes large pieces of output in a thread, while the next are being made."""

import io
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, BinaryIO, TextIO

_WORTH_A_THREAD_BYTES = 2**18


class _WriteBehind(io.BufferedIOBase):
    """One piece at most is in hand. Its error is raised by the next call."""

    def __init__(self, output: BinaryIO, thread: ThreadPoolExecutor) -> None:
        self._output, self._thread = output, thread
        self._in_hand: Future[int] | None = None

    def writable(self) -> bool:
        return True

    def write(self, data: Any) -> int:
        self.wait()
        if len(data) < _WORTH_A_THREAD_BYTES:
            return self._output.write(data)
        self._in_hand = self._thread.submit(self._output.write, bytes(data))
        return len(data)

    def wait(self) -> None:
        in_hand, self._in_hand = self._in_hand, None
        if in_hand:
            in_hand.result()


@contextmanager
def writing_behind(output: TextIO) -> Iterator[TextIO]:
    """`output`, or a stand-in for it. All is written by the end of the block."""
    if not isinstance(output, io.TextIOWrapper) or output.isatty():
        yield output
        return
    output.flush()
    with ThreadPoolExecutor(1) as thread:
        behind: Any = _WriteBehind(output.buffer, thread)
        with io.TextIOWrapper(behind, output.encoding, output.errors) as stand_in:
            yield stand_in
        behind.wait()
