"""One Trading Day's outages, with what is needed to take any of them away again."""

from collections.abc import Sequence, Set, Sized
from typing import NamedTuple

import numpy as np

from worker.charges.refunds.records import DayRecords
from worker.engine.state.pages import DerivingPage
from worker.model.calendar import INTERVAL_US
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Integers
from worker.rules.capacity.outage import in_proportion

Milliwatts = tuple[int | None, ...]  # forced, planned and consequential. None is not named.


class Setting(NamedTuple):
    """An `outage`, or a span with no id. It sets the kinds that it names."""

    name: str  # the same for an event's versions and its withdrawal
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


class OutageDay(DayRecords, DerivingPage):
    """Forced, planned and consequential milliwatts. Each field is by facility."""

    QUANTITIES = 3

    settings: dict[str, dict[str, Setting]] = {}  # behind `cells`, in order of arrival
    withdrawn: dict[str, dict[str, int]] = {}  # by name, the version of the withdrawal
    records: dict[str, dict[str, RecordPart]] = {}  # by id

    def weight_bytes(self) -> int:
        kept: tuple[Sized, ...] = (
            *self.settings.values(),
            *self.withdrawn.values(),
            *self.records.values(),
        )
        return super().weight_bytes() + 256 * sum(map(len, kept))

    @property
    def facilities(self) -> Set[str]:
        return self.cells.keys() | self.records.keys() if self.records else self.cells.keys()

    def first_slot(self) -> int | None:
        """The first that anything is recorded for, an outage of 0 MW included."""
        starts = [
            part.start_us // INTERVAL_US for own in self.records.values() for part in own.values()
        ]
        is_set = (super().values(list(self.cells), ABSENT) != ABSENT).any(axis=(0, 2))
        return min([*starts, *np.flatnonzero(is_set).tolist()], default=None)

    def values(self, facilities: Sequence[str], absent: int = 0) -> Integers:
        """Records add to the cells. Rows with no id may be one outage twice, so they do not."""
        grid = super().values(facilities, absent)
        for column, facility in enumerate(facilities if self.records else ()):
            if facility in self.records:
                stated, implied = sums = np.zeros((2, *grid.shape[:2]), np.int64)
                for part in self.records[facility].values():
                    sums[int(part.is_implied)] += in_proportion(*part[:3])
                grid[:, :, column] = np.maximum(grid[:, :, column], implied) + stated
        return grid

    def apply(self, facility: str, setting: Setting) -> bool:
        """Whether that changed a value."""
        own = self.settings.setdefault(facility, {})
        key = f"{setting.name} {[each is None for each in setting.milliwatts]}"
        floor = self.withdrawn.get(facility, {}).get(setting.name, ABSENT)
        if setting.version < max(floor, own[key].version if key in own else ABSENT):
            return False
        own.pop(key, None)
        own[key] = setting
        return self._put(facility, setting)

    def withdraw(self, facility: str, withdrawal: Setting) -> bool:
        """Take away the settings of its name that it outranks, and say whether a value changed.

        A cancelled span names its MW. Of its own version, it takes away only one with the same.
        """
        name, _, _, milliwatts, version = withdrawal
        own = self.settings.setdefault(facility, {})
        floors = self.withdrawn.setdefault(facility, {})
        named = {key: each for key, each in own.items() if each.name == name}
        floors[name] = max(version, floors.get(name, version))
        for key, each in named.items():
            is_same = not milliwatts or each.milliwatts == milliwatts
            if each.version < version + is_same:
                del own[key]
        before = self.cells.pop(facility, None)
        for each in own.values():
            self._put(facility, each)
        self.derived.clear()
        return self.cells.get(facility) != before

    def put_part(self, facility: str, record_id: str, part: RecordPart | None) -> None:
        own = self.records.setdefault(facility, {})
        if part:
            own[record_id] = part
        else:
            del own[record_id]
        if not own:
            del self.records[facility]
        self.derived.clear()

    def _put(self, facility: str, setting: Setting) -> bool:
        self.derived.clear()
        slots = range(setting.first_slot, setting.stop_slot)
        return self.put(facility, slots, setting.milliwatts, setting.version)
