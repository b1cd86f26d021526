"""An interval's reading from SCADA samples, which hold across its ends (Appendix 2, Step 1)."""

from collections.abc import Iterable
from typing import NamedTuple

from worker.model.calendar import INTERVAL_US
from worker.rules.appendix_2.energy import MILLIWATT_MICROSECONDS_PER_WH, rounded_wh
from worker.rules.appendix_2.readings import ABSENT


class Outline(NamedTuple):
    """All that is needed of one facility's samples in one interval. Times are from its start."""

    first_us: int
    first_milliwatts: int
    last_us: int
    last_milliwatts: int
    last_flag: int
    flag: int
    # The energy from the first to the last, in two parts that each fit in 64 bits.
    inner_wh: int
    inner_milliwatt_microseconds: int
    longest_gap_us: int
    peak_milliwatts: int  # either way


class EarlierSample(NamedTuple):
    """The last one before an interval."""

    age_us: int  # at the interval's start
    milliwatts: int
    flag: int


class SampleReading(NamedTuple):
    energy_wh: int
    flag: int
    held_us: int  # the furthest that any moment is from the sample that stands for it


def joint_flag(flags: Iterable[int]) -> int:
    """One false sample makes it false."""
    return min(set(flags) - {ABSENT}, default=ABSENT)


def held_reading(
    own: Outline | None, earlier: EarlierSample | None, hold_us: int
) -> SampleReading | None:
    """Chosen: each sample holds until the next, and into later intervals for at most `hold_us`.

    Where no earlier one holds, the interval's first also covers the time back. With no sample
    of its own, an interval has a reading only if the earlier one holds to its end.
    """
    age_us, milliwatts, flag = earlier or (hold_us, 0, ABSENT)
    carried_us = min(max(hold_us - age_us, 0), own.first_us if own else INTERVAL_US)
    energy, held_us = milliwatts * carried_us, age_us + carried_us
    if own is None:
        reading = SampleReading(rounded_wh(energy), flag, held_us)
        return reading if carried_us == INTERVAL_US else None
    if not carried_us:
        flag, held_us = ABSENT, 0
    back_us, tail_us = own.first_us - carried_us, INTERVAL_US - own.last_us
    energy += own.first_milliwatts * back_us + own.last_milliwatts * tail_us
    energy += own.inner_wh * MILLIWATT_MICROSECONDS_PER_WH + own.inner_milliwatt_microseconds
    return SampleReading(
        rounded_wh(energy),
        joint_flag((flag, own.flag)),
        max(held_us, back_us, own.longest_gap_us, tail_us),
    )
