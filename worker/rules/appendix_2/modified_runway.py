"""The modified runway (Appendix 2 before RC_2018_06)."""

from collections.abc import Sequence

import numpy as np

from worker.rules.arrays import Floats
from worker.rules.parameters import Block


def modified_runway_fsrs(capacity_mw: Floats, blocks: Sequence[Block]) -> Floats:
    """Each facility's share, with blocks numbered from the largest:

        RBS(b)   = (size(b) / sum of sizes) / (count of facilities in blocks 1..b), or 0
        RGS(b)   = sum of RBS(i) for i >= b
        share(f) = RGS(block(f)) / sum of RGS over all facilities

    Chosen: if every capacity is 0, every share is 0.
    """
    rgs = generator_shares(capacity_mw, blocks)
    # cumsum adds in a fixed order, which sum does not promise across processors.
    total = rgs.cumsum(axis=-1)[..., -1:]
    return rgs / np.where(total > 0, total, 1.0)


def generator_shares(capacity_mw: Floats, blocks: Sequence[Block]) -> Floats:
    """RGS of each facility's block."""
    total_size_mw = sum(block.size_mw for block in blocks)
    rgs = np.zeros_like(capacity_mw)
    for block in reversed(blocks):
        reaches = capacity_mw > block.above_mw
        count = np.maximum(reaches.sum(axis=-1, keepdims=True), 1)
        rgs += reaches * (block.size_mw / total_size_mw / count)
    return rgs
