"""An outage day has one Trading Day's outages, with what is needed to take any away again."""

from collections.abc import Sequence, Set, Sized
from itertools import chain
from typing import NamedTuple

import numpy as np

from worker.charges.refunds.records import DayRecords
from worker.model.calendar import INTERVAL_US
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Integers
from worker.rules.capacity.outage import Remaining, in_proportion
from worker.state.outranked import Claims
from worker.state.pages import DerivingPage

Milliwatts = tuple[int | None, ...]  # forced, planned and consequential. None is not named.


# Among a facility's outages with no id and one start: the index of a kind, and the interval
# after its last. An `outage` event gives every kind for its own interval, and has SINGLE.
SpanKey = tuple[int, int]
SINGLE: SpanKey = (-1, 0)
SUPPOSED = "what-if: "  # starts the id of a record that only a draft has


class Setting(NamedTuple):
    """The day's part of an outage with no id that counts. It sets the kinds that it names."""

    first_slot: int
    stop_slot: int
    milliwatts: Milliwatts
    version: int


class RecordPart(NamedTuple):
    """The day's part of an outage record. Times are from the day's start."""

    start_us: int
    end_us: int
    milliwatts: Milliwatts
    is_implied: bool  # it came from a row with no id
    is_remaining: bool = False  # its milliwatts are what is left, and not what is out


class OutageDay(DayRecords, DerivingPage):
    """Forced, planned and consequential milliwatts. Each field is by facility."""

    QUANTITIES = 3

    # What has been said of the outages with no id that start in this day, by their first interval.
    stated: dict[str, dict[int, Claims[SpanKey, Milliwatts]]] = {}
    # The parts that count, behind `cells` and in order of arrival. A key is an outage's first
    # interval, and the first number of its SpanKey.
    settings: dict[str, dict[tuple[int, int], Setting]] = {}
    records: dict[str, dict[str, list[RecordPart]]] = {}  # by id

    def weight_bytes(self) -> int:
        kept: tuple[Sized, ...] = (*self.settings.values(), *self.records.values())
        stated_bytes = 1024 * sum(map(len, self.stated.values()))
        return super().weight_bytes() + 256 * sum(map(len, kept)) + stated_bytes

    @property
    def facilities(self) -> Set[str]:
        return self.cells.keys() | self.records.keys() if self.records else self.cells.keys()

    def first_slot(self) -> int | None:
        """The first that anything is recorded for, an outage of 0 MW included."""
        starts = [
            parts[0].start_us // INTERVAL_US
            for own in self.records.values()
            for parts in own.values()
        ]
        is_set = (self.values(list(self.cells), ABSENT) != ABSENT).any(axis=(0, 2))
        return min([*starts, *np.flatnonzero(is_set).tolist()], default=None)

    def out_milliwatts(self, facilities: Sequence[str], least: Integers | int = 0) -> Integers:
        """The outages given as MW out, or `least` if more, shaped (kinds, slots, facilities).

        Records add to the cells. Rows with no id may be one outage twice, so they do not. A
        supposed outage comes on top of everything.
        """
        grid = self.values(facilities)
        if not self.records:
            return grid
        stated, implied, supposed = np.zeros((3, *grid.shape), np.int64)
        for column, facility in enumerate(facilities):
            for record_id, parts in self.records.get(facility, {}).items():
                for part in (each for each in parts if not each.is_remaining):
                    own = implied if part.is_implied else stated
                    own = supposed if record_id.startswith(SUPPOSED) else own
                    own[:, :, column] += in_proportion(*part[:3])
        out: Integers = np.maximum(np.maximum(grid, implied) + stated, least) + supposed
        return out

    def remaining(self, facility: str) -> list[Remaining]:
        """The outages that were given as capacity left."""
        return [
            Remaining(*part[:2], forced or planned or 0, is_planned=planned is not None)
            for part in chain.from_iterable(self.records.get(facility, {}).values())
            if part.is_remaining
            for forced, planned, _ in [part.milliwatts]
        ]

    def has_single(self, facility: str, interval: int) -> bool:
        """Whether an `outage` event counts for the interval."""
        return (interval, SINGLE[0]) in self.settings.get(facility, {})

    def put_setting(self, facility: str, key: tuple[int, int], setting: Setting | None) -> bool:
        """Replace the setting, or take it away with None. Says whether a value changed."""
        own = self.settings.setdefault(facility, {})
        old = own.pop(key, None)
        if setting:
            own[key] = setting
        if not old or (setting and _covers(setting, old)):
            return bool(setting and self._put(facility, setting))
        # What the old one had overlaid counts again.
        before = self.cells.pop(facility, None)
        for each in own.values():
            self._put(facility, each)
        self.derived.clear()
        return self.cells.get(facility) != before

    def put_parts(self, facility: str, record_id: str, parts: list[RecordPart]) -> None:
        own = self.records.setdefault(facility, {})
        if parts:
            own[record_id] = parts
        else:
            del own[record_id]
        if not own:
            del self.records[facility]
        self.derived.clear()

    def _put(self, facility: str, setting: Setting) -> bool:
        self.derived.clear()
        slots = range(setting.first_slot, setting.stop_slot)
        return self.put(facility, slots, setting.milliwatts, setting.version)


def _covers(new: Setting, old: Setting) -> bool:
    """Whether setting the new one leaves nothing of the old, which has the same start and kinds."""
    return new.stop_slot >= old.stop_slot and new.version >= old.version
