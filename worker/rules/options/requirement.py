"""The Spinning Reserve requirement (RC_2018_06 proposal, section 1)."""


def sr_requirement_mw(largest_mw: float, load_ramp_mw: float, ratio: float) -> float:
    """The greater of 70% of the largest output, and the load ramp expected within 15 minutes."""
    return max(ratio * largest_mw, load_ramp_mw)
