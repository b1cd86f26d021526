from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, strategies as st

from tests.support.reference import block_shares, shapley_shares
from worker.rules.appendix_2.full_runway_kernel import full_runway_fsrs, rank_facilities
from worker.rules.appendix_2.modified_runway import modified_runway_fsrs
from worker.rules.parameters import RUNWAY_BLOCKS

capacity = st.sampled_from([0.0, 45.0, 65.0, 125.0, 200.0]) | st.floats(10.000002, 10_000)
fleets = st.lists(capacity, min_size=1, max_size=120)
small_fleets = st.lists(capacity, min_size=1, max_size=6)


def full(capacities):
    return full_runway_fsrs(np.array(capacities, dtype=float)).tolist()


def modified(capacities):
    return modified_runway_fsrs(np.array(capacities, dtype=float), RUNWAY_BLOCKS.initial).tolist()


either_method = pytest.mark.parametrize("shares_of", [full, modified])


def test_the_published_airport_example_holds():
    assert [18 * share for share in full([8, 11, 13, 18])] == pytest.approx([2, 3, 4, 9], abs=1e-13)


@either_method
@given(fleets.filter(any))
def test_shares_sum_to_one(shares_of, fleet):
    assert sum(shares_of(fleet)) == pytest.approx(1, abs=1e-12)


@either_method
@given(fleets)
def test_ties_pay_exactly_alike(shares_of, fleet):
    shares = shares_of(fleet + fleet)
    assert shares[: len(fleet)] == shares[len(fleet) :]


@either_method
@given(fleets)
def test_a_larger_unit_never_pays_less(shares_of, fleet):
    by_size = [share for _, share in sorted(zip(fleet, shares_of(fleet), strict=True))]
    assert by_size == sorted(by_size)


@either_method
def test_no_one_pays_when_every_capacity_is_zero(shares_of):
    assert shares_of([0, 0]) == [0, 0]


@pytest.mark.parametrize(("ours", "exact"), [(full, shapley_shares), (modified, block_shares)])
@given(small_fleets)
def test_shares_equal_the_brute_force_shapley_value_or_the_block_formula(ours, exact, fleet):
    expected = [float(share) for share in exact([Fraction(mw) for mw in fleet])]
    assert ours(fleet) == pytest.approx(expected, abs=1e-13)


def test_a_block_includes_its_upper_bound():
    low, top, above = modified([125.1, 200, 200.1])
    assert low == top < above


def test_rank_ascends_with_capacity_and_ties_keep_their_order():
    assert rank_facilities(np.array([50.0, 0, 50, 20])).tolist() == [3, 1, 4, 2]


def test_capacities_that_differ_only_in_their_last_bit_are_ranked_by_it():
    above = np.nextafter(64.0, 65)
    capacity_mw = np.array([[20, 30, 40], [above, 64, 20]])
    assert rank_facilities(capacity_mw).tolist() == [[1, 2, 3], [3, 2, 1]]
    assert full_runway_fsrs(capacity_mw)[1].tolist() == full([20, 64, above])[::-1]
