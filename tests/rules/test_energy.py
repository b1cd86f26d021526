from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, strategies as st

from worker.rules.appendix_2.energy import each_to_wh, to_milliwatts, to_wh
from worker.rules.appendix_2.held_samples import Outlines, held_powers, outlines_of
from worker.rules.appendix_2.readings import NO_FLAG

MINUTE_US = 60_000_000


@pytest.mark.parametrize(
    ("mwh", "wh"), [(0.0000005, 0), (0.0000015, 2), (0.0000025, 2), (-0.0000035, -4), (40, 4e7)]
)
def test_energy_rounds_half_to_even(mwh, wh):
    assert to_wh(mwh) == wh


@given(st.integers(-5 * 10**9, 5 * 10**9))
def test_every_written_half_goes_to_the_even_watt_hour(wh):
    mwh = float((Decimal(wh) + Decimal("0.5")).scaleb(-6))
    assert to_wh(mwh) == each_to_wh([1.0, mwh])[1] == wh + wh % 2


def test_a_sample_holds_until_the_next_and_the_first_reaches_back():
    offsets_us, powers = np.array([10, 25]) * MINUTE_US, np.array([60, 120]) * to_milliwatts(1)
    outlines = outlines_of(offsets_us, powers, np.array([NO_FLAG] * 2), np.array([0]))
    found = held_powers(Outlines._make(each[None] for each in outlines), 30 * MINUTE_US, 0, 0)
    assert (found.half_hour_wh().item(), found.flag.item()) == ((25 + 10) * 10**6, NO_FLAG)
