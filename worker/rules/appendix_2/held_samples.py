"""A held sample stands for a facility's power until its next one (Appendix 2, Step 1).

Chosen: each sample holds until the next, and into later intervals for at most `hold_us`. Where no
earlier one holds, an interval's first sample also covers the time back to its start. With no sample
of its own, an interval has a reading only if the earlier one holds to its end.

For example, 100 MW at 08:10 and 160 MW at 08:20, with nothing before, give 08:00 a mean of 120 MW.
The interval's length is an argument. Every sum is exact, so the order of samples cannot matter.
"""

from typing import NamedTuple

import numpy as np

from worker.rules.appendix_2.energy import MILLIWATTS_PER_INTERVAL_WH
from worker.rules.appendix_2.readings import ABSENT, NO_FLAG
from worker.rules.arrays import Flags, Integers

# An interval's energy in milliwatt-microseconds needs over 64 bits, so powers are split in two.
_LOW_BITS = 24
_NEVER_US = 2**61


class Outlines(NamedTuple):
    """All that is needed of each facility's samples in each interval, or else ABSENT.

    Times are from the interval's start.
    """

    first_us: Integers
    first_milliwatts: Integers
    last_us: Integers
    last_milliwatts: Integers
    last_flag: Integers
    flag: Integers  # one false sample makes it false
    # The energy from the first to the last, in its high and its low part.
    inner_high: Integers
    inner_low: Integers
    longest_gap_us: Integers
    peak_milliwatts: Integers  # either way
    # How many samples are left out as implausible. It alone is set if that was all of them.
    spikes: Integers


class HeldPowers(NamedTuple):
    """Each facility's mean power in each interval. Only where `has_reading` do the rest count."""

    has_reading: Flags
    whole_milliwatts: Integers  # rounded down
    rest_milliwatt_microseconds: Integers  # the energy that this leaves over
    flag: Integers
    held_us: Integers  # the furthest that any moment is from the sample that stands for it

    def mean_milliwatts(self, length_us: int) -> Integers:
        """The mean to the nearest milliwatt."""
        mean: Integers = self.whole_milliwatts + (2 * self.rest_milliwatt_microseconds >= length_us)
        return mean

    def half_hour_wh(self) -> Integers:
        """A Trading Interval's energy to the nearest watt-hour, with a half going to the even."""
        whole_wh, rest = np.divmod(self.whole_milliwatts, MILLIWATTS_PER_INTERVAL_WH)
        breaks_tie = (self.rest_milliwatt_microseconds > 0) | (whole_wh % 2 == 1)
        energy_wh: Integers = whole_wh + (2 * rest + breaks_tie > MILLIWATTS_PER_INTERVAL_WH)
        return energy_wh


def outlines_of(
    offsets_us: Integers, powers_milliwatts: Integers, flags: Integers, starts: Integers
) -> Outlines:
    """Outline samples. Each of `starts` begins one facility's in one interval, in time order."""
    lasts = np.append(starts[1:], len(offsets_us)) - 1
    lengths_us = np.empty_like(offsets_us)
    lengths_us[:-1] = offsets_us[1:] - offsets_us[:-1]
    lengths_us[lasts] = 0
    high, low = _split(powers_milliwatts)
    return Outlines(
        first_us=offsets_us[starts],
        first_milliwatts=powers_milliwatts[starts],
        last_us=offsets_us[lasts],
        last_milliwatts=powers_milliwatts[lasts],
        last_flag=flags[lasts],
        flag=np.minimum.reduceat(flags, starts),
        inner_high=np.add.reduceat(high * lengths_us, starts),
        inner_low=np.add.reduceat(low * lengths_us, starts),
        longest_gap_us=np.maximum.reduceat(lengths_us, starts),
        peak_milliwatts=np.maximum.reduceat(abs(powers_milliwatts), starts),
        spikes=np.zeros_like(starts),
    )


def held_powers(outlines: Outlines, length_us: int, hold_us: int, first_row: int) -> HeldPowers:
    """The powers in consecutive intervals, one to a row. Those before `first_row` only hold."""
    age_us, earlier_milliwatts, earlier_flag = (
        each[first_row:] for each in _earlier(outlines, length_us, hold_us)
    )
    has_own = outlines.first_us[first_row:] != ABSENT
    own = Outlines._make(each[first_row:] * has_own for each in outlines)
    carried_us = np.clip(hold_us - age_us, 0, np.where(has_own, own.first_us, length_us))
    back_us = (own.first_us - carried_us) * has_own
    tail_us = (length_us - own.last_us) * has_own

    high, low = own.inner_high, own.inner_low
    for powers_milliwatts, lengths_us in (
        (earlier_milliwatts, carried_us),
        (own.first_milliwatts, back_us),
        (own.last_milliwatts, tail_us),
    ):
        high_bits, low_bits = _split(powers_milliwatts)
        high, low = high + high_bits * lengths_us, low + low_bits * lengths_us
    whole_high, rest_high = np.divmod(high, length_us)
    whole_low, rest = np.divmod((rest_high << _LOW_BITS) + low, length_us)

    is_carried = carried_us > 0
    flags = np.where(is_carried, earlier_flag, NO_FLAG), np.where(has_own, own.flag, NO_FLAG)
    stretches_us = (age_us + carried_us) * is_carried, back_us, own.longest_gap_us, tail_us
    return HeldPowers(
        has_reading=has_own | (carried_us == length_us),
        whole_milliwatts=(whole_high << _LOW_BITS) + whole_low,
        rest_milliwatt_microseconds=rest,
        flag=np.minimum(*flags),
        held_us=np.maximum.reduce(stretches_us),
    )


def are_bridged(outlines: Outlines, length_us: int, hold_us: int) -> Flags:
    """For each row, whether some facility's sample holds right across it, until its next."""
    has_own = outlines.first_us != ABSENT
    starts_us = np.arange(len(has_own))[:, None] * length_us
    first_us = np.where(has_own, starts_us + outlines.first_us * has_own, _NEVER_US)
    until_next_us = np.minimum.accumulate(first_us[::-1])[::-1] - starts_us
    age_us = _earlier(outlines, length_us, hold_us)[0]
    bridged: Flags = (~has_own & (age_us + until_next_us <= hold_us)).any(axis=1)
    return bridged


def _earlier(outlines: Outlines, length_us: int, hold_us: int) -> tuple[Integers, ...]:
    """The last sample before each interval: its age as that starts, its power and its flag.

    Where there is none, the age is too great for it to hold.
    """
    count, width = outlines.last_us.shape
    row, latest = np.arange(count)[:, None], np.full((count, width), -1)
    np.maximum.accumulate(np.where(outlines.last_us != ABSENT, row, -1)[:-1], out=latest[1:])
    place, is_known = (latest, np.arange(width)), latest >= 0
    age_us = (row - latest) * length_us - outlines.last_us[place] * is_known
    return (
        np.where(is_known, age_us, hold_us),
        outlines.last_milliwatts[place] * is_known,
        outlines.last_flag[place],
    )


def _split(powers_milliwatts: Integers) -> tuple[Integers, Integers]:
    return powers_milliwatts >> _LOW_BITS, powers_milliwatts & (2**_LOW_BITS - 1)
