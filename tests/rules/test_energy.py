from decimal import Decimal

import pytest
from hypothesis import given, strategies as st

from worker.rules.appendix_2.energy import each_to_wh, time_weighted_wh, to_milliwatts, to_wh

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
    powers = [to_milliwatts(mw) for mw in (60, 120)]
    assert time_weighted_wh([10 * MINUTE_US, 25 * MINUTE_US], powers) == (25 + 10) * 10**6
