"""Reading columns are many readings or five-minute values of one type, as an array.

A table's rows reach the engine this way, and so does any long run of single events. They are stored
many times faster than one by one, with the same outcome. They are never journalled.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import count, pairwise
from operator import attrgetter
from typing import Any, Self

import numpy as np
from msgspec import Struct, structs

from worker.model.calendar import Cadence, format_repeated_time, parse_time_us
from worker.model.events.bases import Event, type_of
from worker.model.events.core import Scada
from worker.model.events.listing import EVENT_TYPES
from worker.rules.appendix_2.readings import ABSENT

# `interval` is of the type's cadence, `facility` is an index into the names, and `mwh` is the
# type's first number. `flag` and `as_at_us` may be ABSENT.
READING = np.dtype(
    [(name, np.int64) for name in ("interval", "facility", "flag", "version", "as_at_us")]
    + [("mwh", np.float64)]
)


class ReadingColumns(Struct, tag_field="type", tag="reading columns"):
    """A run of valid events of one type. The market's own values have the one name ""."""

    event_type: str
    names: list[str]
    rows: Any  # an array of READING

    @classmethod
    def of(cls, events: Sequence[Any]) -> "ReadingColumns":
        """Facilities' readings of one type, as columns."""
        kind, rows = type(events[0]), np.empty(len(events), READING)
        numbers: dict[str, int] = defaultdict(count().__next__)
        times = [*map(attrgetter(kind.CADENCE.field), events)]
        intervals = {text: kind.CADENCE.parse(text) for text in set(times)}
        rows["interval"] = [intervals[text] for text in times]
        rows["facility"] = [numbers[each.facility] for each in events]
        rows["version"] = [each.version for each in events]
        rows["as_at_us"] = [parse_time_us(e.as_at) if e.as_at else ABSENT for e in events]
        rows["mwh"] = [*map(attrgetter(kind.QUANTITIES[0]), events)]
        rows["flag"] = ABSENT
        if kind is Scada:
            rows["flag"] = [ABSENT if e.synchronised is None else e.synchronised for e in events]
        return cls(type_of(kind), list(numbers), rows)

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def kind(self) -> Any:
        """The class of its events."""
        return EVENT_TYPES[self.event_type]

    @property
    def cadence(self) -> Cadence:
        cadence: Cadence = self.kind.CADENCE
        return cadence

    def take(self, rows: Any) -> Self:
        return structs.replace(self, rows=self.rows[rows])

    def events(self, market: str) -> Iterator[Event]:
        kind, cadence = self.kind, self.cadence
        for number, facility, flag, version, as_at_us, value in self.rows.tolist():
            fields = {cadence.field: cadence.format(number), kind.QUANTITIES[0]: value}
            if name := self.names[facility]:
                fields["facility"] = name
            if kind is Scada and flag != ABSENT:
                fields["synchronised"] = bool(flag)
            as_at = None if as_at_us == ABSENT else format_repeated_time(as_at_us)
            yield kind(market=market, version=version, as_at=as_at, **fields)

    def event_at(self, row: int, market: str) -> Event:
        return next(self.take([row]).events(market))

    def by_day(self) -> Iterator[tuple[int, Self]]:
        """Each stretch that is in time order within one Trading Day, with its first row."""
        intervals = self.rows["interval"]
        breaks = (np.diff(intervals) < 0) | (np.diff(intervals // self.cadence.per_day) != 0)
        for start, stop in pairwise([0, *(np.flatnonzero(breaks) + 1).tolist(), len(self)]):
            yield start, self.take(slice(start, stop))

    def has_repeats(self) -> bool:
        """Whether a facility has two rows for one interval."""
        keys = np.sort(self.rows["interval"] * len(self.names) + self.rows["facility"])
        return bool((keys[1:] == keys[:-1]).any())

    def continues(self, earlier: "ReadingColumns") -> bool:
        """Whether both are of one table, whose list of names grows as it is read."""
        return self.kind is earlier.kind and self.names[: len(earlier.names)] == earlier.names


def joined(runs: Sequence[ReadingColumns]) -> Iterator[ReadingColumns]:
    """The runs, with each joined to those that continue it, so that days stay whole."""
    starts = [at for at in range(1, len(runs)) if not runs[at].continues(runs[at - 1])]
    for start, stop in pairwise([0, *starts, len(runs)]):
        # As bytes, since numpy copies records a field at a time.
        raw = [np.ascontiguousarray(each.rows).view(np.uint8) for each in runs[start:stop]]
        yield structs.replace(runs[stop - 1], rows=np.concatenate(raw).view(READING))
