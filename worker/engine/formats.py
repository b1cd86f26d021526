"""What each format of the journal does. A stored record is always settled by its own format."""

from enum import IntEnum


class Capability(IntEnum):
    """Each value is the first format that has it. Ask with `MarketState.has`."""

    SHARES = 1  # the events of a charge that the format lacks are only held
    REFUNDS = 2  # with overrides and the backlog
    RESERVE_COSTS = 3
    STATEMENTS = 3
    PROJECTED_MEANS = 3  # before it, an estimate has the mean of the month to date
    QUALITY_FLAGS = 4
    ASSUMED_REGISTRATIONS = 5
    OPTIONS = 6  # with shadows
    AS_AT = 7
    DATED_REOPENING = 7  # a registration reopens only the intervals from its start on
    INPUT_POSITIONS = 8  # each input topic's id, and how far it has been taken


RECORD_FORMAT = int(max(Capability))
