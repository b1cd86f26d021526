"""Mean power in many Dispatch Intervals at once, from SCADA samples. `held_samples` is the rule."""

from typing import NamedTuple

import numpy as np

from worker.model.calendar import DISPATCH_US
from worker.rules.appendix_2.energy import LOW_BITS, split_powers
from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers


class Outlines(NamedTuple):
    """All that is needed of each facility's samples in each Dispatch Interval, or else ABSENT.

    Times are from the interval's start.
    """

    first_us: Integers
    first_milliwatts: Integers
    last_us: Integers
    last_milliwatts: Integers
    # The energy from the first to the last, in the two parts of `split_powers`.
    inner_high: Integers
    inner_low: Integers
    longest_gap_us: Integers
    peak_milliwatts: Integers  # either way


class HeldPowers(NamedTuple):
    """As a SampleReading, for each facility in each Dispatch Interval."""

    mean_milliwatts: Integers  # ABSENT where there is no reading
    held_us: Integers


def outlines_of(offsets_us: Integers, powers_milliwatts: Integers, starts: Integers) -> Outlines:
    """Each of `starts` begins one facility's samples in one interval, which are in time order."""
    lasts = np.append(starts[1:], len(offsets_us)) - 1
    lengths_us = np.empty_like(offsets_us)
    lengths_us[:-1] = offsets_us[1:] - offsets_us[:-1]
    lengths_us[lasts] = 0
    high, low = split_powers(powers_milliwatts)
    return Outlines(
        offsets_us[starts],
        powers_milliwatts[starts],
        offsets_us[lasts],
        powers_milliwatts[lasts],
        np.add.reduceat(high * lengths_us, starts),
        np.add.reduceat(low * lengths_us, starts),
        np.maximum.reduceat(lengths_us, starts),
        np.maximum.reduceat(abs(powers_milliwatts), starts),
    )


def held_powers(outlines: Outlines, hold_us: int, first_row: int) -> HeldPowers:
    """`outlines` have a row for each consecutive interval. Those before `first_row` only hold."""
    earlier_us, milliwatts = _earlier(outlines, hold_us)
    age_us, milliwatts = -earlier_us[first_row:], milliwatts[first_row:]
    has_own = outlines.first_us[first_row:] != ABSENT
    own = Outlines._make(each[first_row:] * has_own for each in outlines)
    carried_us = np.clip(hold_us - age_us, 0, np.where(has_own, own.first_us, DISPATCH_US))
    back_us, tail_us = (own.first_us - carried_us) * has_own, (DISPATCH_US - own.last_us) * has_own
    high, low = own.inner_high, own.inner_low
    for powers, lengths_us in (
        (milliwatts, carried_us),
        (own.first_milliwatts, back_us),
        (own.last_milliwatts, tail_us),
    ):
        high_bits, low_bits = split_powers(powers)
        high, low = high + high_bits * lengths_us, low + low_bits * lengths_us
    whole, rest = np.divmod(high, DISPATCH_US)
    mean = (whole << LOW_BITS) + ((rest << LOW_BITS) + low + DISPATCH_US // 2) // DISPATCH_US
    is_carried = carried_us > 0
    held_us = np.maximum((age_us + carried_us) * is_carried, np.maximum(back_us, tail_us))
    return HeldPowers(
        np.where(has_own | (carried_us == DISPATCH_US), mean, ABSENT),
        np.maximum(held_us, own.longest_gap_us),
    )


def are_bridged(outlines: Outlines, hold_us: int) -> Flags:
    """For each row, whether some facility's sample holds right across it, until its next."""
    has_own, count = outlines.first_us != ABSENT, len(outlines.first_us)
    starts_us = np.arange(count)[:, None] * DISPATCH_US
    next_us = np.where(has_own, starts_us + outlines.first_us * has_own, 2**61)
    next_us = np.minimum.accumulate(next_us[::-1])[::-1] - starts_us
    bridged: Flags = (~has_own & (next_us - _earlier(outlines, hold_us)[0] <= hold_us)).any(axis=1)
    return bridged


def _earlier(outlines: Outlines, hold_us: int) -> tuple[Integers, Integers]:
    """The last sample before each interval: its time from that interval's start, and its power."""
    count, width = outlines.last_us.shape
    row, latest = np.arange(count)[:, None], np.full((count, width), -1)
    np.maximum.accumulate(np.where(outlines.last_us != ABSENT, row, -1)[:-1], out=latest[1:])
    place, is_known = (latest, np.arange(width)), latest >= 0
    earlier_us = outlines.last_us[place] * is_known + (latest - row) * DISPATCH_US
    return np.where(is_known, earlier_us, -hold_us), outlines.last_milliwatts[place] * is_known
