"""A message is one of Kafka's input records, with no more in it than the intake looks at.

Building its eleven-field record is most of what aiokafka spends on a message, so a consumer
that is given `value_deserializer=lightly` gets these instead.
"""

import msgspec


class Message(msgspec.Struct, gc=False):
    topic: str
    partition: int
    offset: int
    timestamp: int
    value: bytes | None


def lightly(value: bytes | None) -> bytes | None:
    return value
