"""The modified runway (Appendix 2 before RC_2018_06)."""

from collections.abc import Sequence
from typing import cast

import numpy as np

from worker.rules.arrays import Floats
from worker.rules.formula import Formula, Symbol, ratio
from worker.rules.parameters import Block

_CLAUSE = "Appendix 2 before RC_2018_06"
_SIZE = Symbol("size_mw", "size") / Symbol("total_size_mw", "sum of sizes")

# A block's share. A facility's RGS is the sum of it over the blocks that the facility reaches.
RBS = Formula(
    "rgs", "RGS", _CLAUSE, _SIZE / Symbol("sharers", "facilities that reach it"), "number"
)
# Chosen: if every capacity is 0, every share is 0.
MODIFIED_FSRS = Formula(
    "fsrs",
    "FSRS",
    _CLAUSE,
    ratio(Symbol("rgs", "RGS"), Symbol("total_rgs", "sum of RGS over all facilities")),
    "share",
)


def modified_runway_fsrs(capacity_mw: Floats, blocks: Sequence[Block]) -> Floats:
    rgs = generator_shares(capacity_mw, blocks)
    # cumsum adds in a fixed order, which sum does not promise across processors.
    return cast(Floats, MODIFIED_FSRS(rgs=rgs, total_rgs=rgs.cumsum(axis=-1)[..., -1:]))


def generator_shares(capacity_mw: Floats, blocks: Sequence[Block]) -> Floats:
    """RGS of each facility's block."""
    total_size_mw = sum(block.size_mw for block in blocks)
    rgs = np.zeros_like(capacity_mw)
    for block in reversed(blocks):
        reaches = capacity_mw > block.above_mw
        count = np.maximum(reaches.sum(axis=-1, keepdims=True), 1)
        rgs += reaches * RBS(size_mw=block.size_mw, total_size_mw=total_size_mw, sharers=count)
    return rgs
