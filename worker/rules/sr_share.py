"""A participant's share (Appendix 2, Step 4)."""

import numpy as np

from worker.rules.arrays import Floats, Integers


def sr_shares(fsrs: Floats, owner: Integers) -> Floats:
    """SR_Share(p) = sum of FSRS over p's facilities, for one interval.

    `owner` holds each facility's participant, numbered from 0.
    """
    return np.bincount(owner, weights=fsrs).astype(np.float64)
