"""The values in the rules, each with its clause and the dates from which it applies."""

from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from worker.calendar import parse_interval
from worker.results import Method

T = TypeVar("T")


@dataclass(frozen=True)
class Parameter(Generic[T]):
    clause: str
    initial: T
    changes: tuple[tuple[str, T], ...] = ()  # (from, value), earliest first

    def at(self, interval: int) -> T:
        """The value in force in a Trading Interval."""
        for start, value in reversed(self.changes):
            if parse_interval(start) <= interval:
                return value
        return self.initial


class Block(NamedTuple):
    above_mw: float
    size_mw: float


RUNWAY_METHOD: Parameter[Method] = Parameter(
    "RC_2018_06, section 2.2", "modified", (("2019-09-01T08:00:00+08:00", "full"),)
)
CAPACITY_THRESHOLD_MW = Parameter("Appendix 2, Step 1", 10.0)
RUNWAY_BLOCKS: Parameter[tuple[Block, ...]] = Parameter(
    "Appendix 2 before RC_2018_06, Table 1",
    (Block(200, 100), Block(125, 75), Block(65, 60), Block(45, 20), Block(10, 35)),
)
