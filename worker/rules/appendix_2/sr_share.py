"""A participant's share (Appendix 2, Step 4)."""

import math
from functools import lru_cache

import numpy as np

from worker.rules.arrays import Floats, Integers


def sr_shares(fsrs: Floats, owner: Integers) -> Floats:
    """SR_Share(p) = sum of FSRS over p's facilities, for one interval or a row for each.

    `owner` holds each facility's participant, numbered from 0.
    """
    rows = math.prod(fsrs.shape[:-1])
    bins, participants = _bins(owner.astype(np.int64).tobytes(), rows)
    summed = np.bincount(bins, fsrs.ravel(), rows * participants)
    return summed.astype(np.float64, copy=False).reshape(*fsrs.shape[:-1], participants)


@lru_cache(maxsize=4)
def _bins(raw_owner: bytes, rows: int) -> tuple[Integers, int]:
    """A bin for each participant in each row. Day after day they are the same."""
    owner = np.frombuffer(raw_owner, np.int64)
    participants = int(owner.max(initial=-1)) + 1
    return (owner + participants * np.arange(rows)[:, None]).ravel(), participants
