"""Since the reform, a refund is for failing an obligation (4.26.1). Unconfirmed in its detail."""

import numpy as np

from worker.rules.appendix_2.readings import ABSENT
from worker.rules.arrays import Flags, Integers


def obligation_milliwatts(
    stated_milliwatts: Integers,
    credits_milliwatts: Integers,
    is_wind_or_solar: Flags,
    is_storage: Flags,
) -> Integers:
    """The obligation as stated, or else the credits, 0 for wind and solar, ABSENT for storage."""
    usual = np.where(is_storage, ABSENT, np.where(is_wind_or_solar, 0, credits_milliwatts))
    return np.where(stated_milliwatts == ABSENT, usual, stated_milliwatts)


def within_obligation(
    forced_milliwatts: Integers, other_milliwatts: Integers, obligation_milliwatts: Integers
) -> tuple[Integers, Integers]:
    """Outage counts up to the obligation, forced first. With one that is ABSENT, none does."""
    most_milliwatts = obligation_milliwatts.clip(0)
    forced_milliwatts = np.minimum(forced_milliwatts, most_milliwatts)
    return forced_milliwatts, np.minimum(other_milliwatts, most_milliwatts - forced_milliwatts)
