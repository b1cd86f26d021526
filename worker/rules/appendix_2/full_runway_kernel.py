"""The full runway for many intervals at once, tuned for speed. `full_runway` is the clause."""

import numpy as np

from worker.rules.arrays import Floats, Integers


def rank_facilities(capacity_mw: Floats) -> Integers:
    """Step 2: rank from 1 by ascending capacity.

    The rule ranks ties at random. They pay alike in any order, so they keep column order.
    """
    rank = np.empty(capacity_mw.size, dtype=np.int64)
    rank[_ascending(capacity_mw)[0]] = np.arange(1, capacity_mw.shape[-1] + 1)
    return rank.reshape(capacity_mw.shape)


def full_runway_fsrs(capacity_mw: Floats) -> Floats:
    """Step 3. Chosen: if every capacity is 0, every share is 0."""
    places, steps = _ascending(capacity_mw)
    largest_mw = capacity_mw.take(places[..., -1:])
    steps /= np.arange(steps.shape[-1], 0.0, -1)
    ranked_fsrs = steps.cumsum(axis=-1)
    ranked_fsrs /= np.where(largest_mw > 0, largest_mw, 1.0)
    fsrs = np.empty(capacity_mw.size)
    fsrs[places.ravel()] = ranked_fsrs.ravel()
    return fsrs.reshape(capacity_mw.shape)


def _ascending(capacity_mw: Floats) -> tuple[Integers, Floats]:
    """In each row's order of rank, places in the flattened array and MW(i) - MW(i-1)."""
    # Thrice as fast as argsort: sort the numbers' bits, with each one's place in the last few.
    low_bits = (1 << capacity_mw.size.bit_length()) - 1
    unsorted = np.arange(capacity_mw.size).reshape(capacity_mw.shape)
    places = np.asarray(capacity_mw, np.float64).view(np.int64) & ~low_bits
    places |= unsorted
    places.sort(axis=-1)
    places &= low_bits
    steps_mw = _steps(capacity_mw.take(places))
    if steps_mw.min(initial=0) < 0:  # two differed only in those last bits
        places = capacity_mw.argsort(axis=-1, kind="stable") + unsorted[..., :1]
        steps_mw = _steps(capacity_mw.take(places))
    return places, steps_mw


def _steps(ranked_mw: Floats) -> Floats:
    steps_mw, flat_mw = np.empty(ranked_mw.shape), ranked_mw.ravel()
    np.subtract(flat_mw[1:], flat_mw[:-1], out=steps_mw.ravel()[1:])
    steps_mw[..., :1] = ranked_mw[..., :1]
    return steps_mw
