"""Sent-out energy in whole watt-hours, for Appendix 2, Step 1. All rounding is half to even."""

from collections.abc import Sequence
from decimal import Decimal

import numpy as np

from worker.rules.arrays import Floats, Integers

WH_PER_MWH = 1e6
MILLIWATTS_PER_MW = 1e9
MILLIWATT_HOURS_PER_MWH = 10**9
MILLIWATTS_PER_INTERVAL_WH = 2000  # MWh in a half hour, times two, is MW


def to_wh(energy_mwh: float) -> int:
    """Round the decimal number that was written, not its binary neighbour."""
    scaled = energy_mwh * WH_PER_MWH
    energy_wh = round(scaled)
    if abs(scaled - energy_wh) > 0.499:
        return round(Decimal(repr(energy_mwh)).scaleb(6))
    return energy_wh


def each_to_wh(energies_mwh: Sequence[float] | Floats) -> Integers:
    scaled = np.array(energies_mwh, dtype=np.float64) * WH_PER_MWH
    energies_wh = np.rint(scaled)
    for near_half in np.flatnonzero(abs(scaled - energies_wh) > 0.499).tolist():
        energies_wh[near_half] = to_wh(float(energies_mwh[near_half]))
    return energies_wh.astype(np.int64)


def sum_of_parts_mwh(parts_mwh: Floats) -> Floats:
    """Along the last axis, and NaN if a part is. Whole milliwatt-hours add up exactly."""
    milliwatt_hours = np.rint(parts_mwh * MILLIWATT_HOURS_PER_MWH).sum(axis=-1)
    total: Floats = milliwatt_hours / MILLIWATT_HOURS_PER_MWH
    return total


def to_milliwatts(power_mw: float) -> int:
    return round(power_mw * MILLIWATTS_PER_MW)


def each_to_milliwatts(powers_mw: Floats) -> Integers:
    return np.rint(powers_mw * MILLIWATTS_PER_MW).astype(np.int64)
