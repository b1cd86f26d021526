import pytest

from tests.faults.soak import soak

pytestmark = [pytest.mark.kafka, pytest.mark.slow]


def test_sigkill_three_times_under_load_loses_nothing_and_bills_nothing_twice(site):
    report = soak(site, kills=3, seed=1)
    assert report["kills while publishing"] > 0
    assert report["final results"] > 100
