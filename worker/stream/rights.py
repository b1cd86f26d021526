"""The least that each kind of user must be allowed, where Kafka's access control is on."""

from typing import Literal, NamedTuple

from worker.stream.topics import INPUTS, INTAKE_GROUP, OWN, SETTLE_GROUP

# Without it settings go unchecked, but the work can be done.
TO_CHECK_SETTINGS = "DescribeConfigs"


class Right(NamedTuple):
    kind: Literal["topic", "group"]
    names: tuple[str, ...]  # without the prefix
    operations: tuple[str, ...]


RIGHTS = {
    "worker": (
        Right("topic", INPUTS, ("Read", TO_CHECK_SETTINGS)),
        Right("topic", OWN, ("Read", "Write", TO_CHECK_SETTINGS)),
        Right("group", (INTAKE_GROUP, SETTLE_GROUP), ("Read",)),
    ),
    "source": (Right("topic", INPUTS, ("Write",)),),
    "analyst": (Right("topic", OWN, ("Read",)),),
}
