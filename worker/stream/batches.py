"""A record batch is the unit in which Kafka stores, compresses and sends messages.

Each one's header is read here before aiokafka unpacks it, to limit its size and to note its
transaction.
"""

import struct
from typing import Any

from worker.stream import gaps, unpacking

# Base offset, length, magic, attributes, last offset delta and the count of records.
_HEADER = struct.Struct(">qi4xb4xhi30xi")
_LENGTH_FROM = 12
_CODEC, _TRANSACTIONAL, _MARKER = 0x07, 0x10, 0x20


def inspect(at: Any, unread: memoryview) -> memoryview:
    """Look at the first batch of a partition's fetch, and give what follows it."""
    header = unread[: _HEADER.size].tobytes().ljust(_HEADER.size)
    first_offset, length, magic, attributes, last_delta, count = _HEADER.unpack(header)
    end, offsets = _LENGTH_FROM + length, range(first_offset, first_offset + last_delta + 1)
    if magic == 2:
        if attributes & _MARKER or (attributes & _TRANSACTIONAL and count == len(offsets)):
            gaps.note_transaction(at, offsets)
        if attributes & _CODEC:
            unpacking.spend(attributes & _CODEC, unread[_HEADER.size : end], offsets)
    return unread[end:]
