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
    CAVEATS = 9
    WITHDRAWALS = 9  # with what must be kept to undo an event, and outage records
    HELD_SAMPLES = 9  # before it, a sample counts only in its own interval
    CLOSED_MONTHS_WAIT = 9  # before it, any reading in a closed month closes its interval
    WHOLE_AGGREGATES = 9  # before it, every aggregate's units count in its place
    EXEMPT_COUNT_BY_SHARE = 9  # before it, the count's default basis is intervals
    LFAS_REVIEWS = 9  # before it, Load Following is selected from the latest offers
    DISPATCH_INTERVALS = 10  # their events, their clock, and the charges that are for each


RECORD_FORMAT = int(max(Capability))

# Every result is looked at again when a partition reaches one of these, since figures can move.
RESTATING_FORMATS = (Capability.CAVEATS,)
