"""A gap is a run of offsets that gave no message. It is lost input only if Kafka has deleted it.

A transaction's marker takes up an offset, and so does each record of an aborted one.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

Transactions = defaultdict[Any, list[range]]  # by partition, the offsets of their batches

_noted = ContextVar[Transactions | None]("transactions", default=None)


@contextmanager
def noting_transactions() -> Iterator[Transactions]:
    """Gathers the transactions that this task polls in the block."""
    noted: Transactions = defaultdict(list)
    token = _noted.set(noted)
    try:
        yield noted
    finally:
        _noted.reset(token)


def note_transaction(at: Any, offsets: range) -> None:
    if (noted := _noted.get()) is not None:
        noted[at].append(offsets)


def deleted_in(read: range, messages: Sequence[Any], passed_over: Iterable[range]) -> list[range]:
    """The offsets in `read` that gave no message, and were not meant to be `passed_over`."""
    if len(read) <= len(messages):
        return []
    present = [(each.offset, each.offset + 1) for each in messages]
    present += [(each.start, each.stop) for each in passed_over]
    deleted, reached = [], read.start
    for start, stop in [*sorted(present), (read.stop, read.stop)]:
        if gap := range(reached, min(start, read.stop)):
            deleted.append(gap)
        reached = max(reached, stop)
    return deleted
