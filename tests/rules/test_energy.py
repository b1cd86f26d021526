from decimal import Decimal

import pytest
from hypothesis import given, strategies as st

from worker.engine.state.samples import IntervalSamples
from worker.rules.appendix_2.energy import each_to_wh, to_milliwatts, to_wh
from worker.rules.appendix_2.held_samples import held_reading
from worker.rules.appendix_2.readings import ABSENT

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
    samples = IntervalSamples()
    samples.add("A", 10 * MINUTE_US, to_milliwatts(60), ABSENT)
    samples.add("A", 25 * MINUTE_US, to_milliwatts(120), ABSENT)
    reading = held_reading(samples.outline("A", to_milliwatts(120))[0], None, 0)
    assert reading[:2] == ((25 + 10) * 10**6, ABSENT)
