"""Each formula prints what it computes, and each tuned kernel agrees with its clause."""

import importlib
import pkgutil
import random

import numpy as np
import pytest

import worker.rules
from tests.support.arithmetic import evaluate
from worker.rules.appendix_2.applicable_capacity import INTERVAL_MW, MONTHLY_MW, mean_mw
from worker.rules.appendix_2.full_runway import RUNWAY_STEP, step_values
from worker.rules.appendix_2.full_runway_kernel import full_runway_fsrs
from worker.rules.capacity.refund import REFUND
from worker.rules.capacity.refund_cap import capped
from worker.rules.formula import Formula, Symbol, greater, lesser, ratio, rest, unprinted

CASES = 60
# It rounds with Python's `round`, which takes no array.
ONLY_OF_NUMBERS = {"BALANCING_PAYMENT"}


def defined_formulas():
    """By name. A module that imports one does not list it again."""
    found = {}
    for module in pkgutil.walk_packages(worker.rules.__path__, "worker.rules."):
        for name, value in vars(importlib.import_module(module.name)).items():
            if isinstance(value, Formula):
                found.setdefault(id(value), (name, value))
    return [*found.values(), ("capped", capped(REFUND))]  # the one that a function makes


def parts_of(expression):
    yield expression
    inner = [expression.body] if isinstance(expression, Formula) else []
    for each in getattr(expression, "operands", inner):
        yield from parts_of(each)


def random_values(rng, formula):
    """Each has few digits in its printed unit, so that printing it rounds nothing."""
    symbols = {each.key: each for each in parts_of(formula) if isinstance(each, Symbol)}
    while True:
        values = {
            key: rng.choice([0, 1, *rng.choices(range(-300, 1000), k=6)]) / 8 * symbol.per_unit
            for key, symbol in symbols.items()
        }
        try:
            formula(**values)
        except ZeroDivisionError:  # only `ratio` and `rest` take a divisor of 0
            continue
        return values


def as_printed(formula, values):
    """A formula within another is printed to ten digits."""
    return pytest.approx(evaluate(formula.term(values).expression), rel=1e-7, abs=1e-6)


FORMULAS = defined_formulas()
every_formula = pytest.mark.parametrize(
    "formula", [pytest.param(formula, id=name) for name, formula in FORMULAS]
)


def test_the_walk_finds_every_formula_that_another_is_made_of():
    found = [formula for _, formula in FORMULAS]
    inner = [part for each in found for part in parts_of(each) if isinstance(part, Formula)]
    assert {*map(id, inner)} == {*map(id, found)} >= {id(RUNWAY_STEP), id(REFUND), id(MONTHLY_MW)}


@every_formula
def test_the_printed_figures_give_the_value_that_is_computed(formula):
    rng = random.Random(0)
    for _ in range(CASES):
        values = random_values(rng, formula)
        assert formula.term(values).value == formula(**values) == as_printed(formula, values)


@pytest.mark.parametrize(
    "formula", [pytest.param(f, id=name) for name, f in FORMULAS if name not in ONLY_OF_NUMBERS]
)
def test_so_they_do_in_each_place_of_an_array(formula):
    rng = random.Random(1)
    cases = [random_values(rng, formula) for _ in range(CASES)]
    arrays = {key: np.array([each[key] for each in cases]) for key in cases[0]}
    computed = formula(**arrays).tolist()
    assert computed == [formula(**each) for each in cases]
    assert computed == [as_printed(formula, each) for each in cases]


A, B, C = Symbol("a"), Symbol("b"), Symbol("c")
THOUSANDTHS = Symbol("thousandths", per_unit=1000)


@pytest.mark.parametrize(
    ("body", "printed", "value"),
    [
        (A - B - C, "8 - (-2) - 0", 10),
        (A - (B - A), "8 - ((-2) - 8)", 18),
        (A / (B * A), "8 / ((-2) × 8)", -0.5),
        (2 * (A + B), "2 × (8 + (-2))", 12),
        (lesser(A, greater(B, C)), "min(8, max((-2), 0))", 0),
        (ratio(A + B, C), "0", 0),
        (rest(A, C), "1", 1),
        (A * rest(B, A), "8 × (1 - (-2) / 8)", 10),
        (A * unprinted(lambda each: each / 1000, THOUSANDTHS), "8 × (1.5)", 12),
    ],
)
def test_brackets_signs_units_and_a_divisor_of_zero_are_printed_as_they_count(body, printed, value):
    term = Formula("", "", "", body).term({"a": 8, "b": -2, "c": 0, "thousandths": 1500})
    assert (term.expression, term.value, evaluate(printed)) == (printed, value, value)


def fsrs_by_the_clause(capacity_mw):
    steps = [RUNWAY_STEP(**each) for each in step_values(capacity_mw)]
    ranked = sorted(capacity_mw)
    return [sum(steps[: ranked.index(mw) + 1]) for mw in capacity_mw]


@pytest.mark.parametrize("facilities", [1, 2, 7, 120])
def test_the_runway_kernel_gives_the_sums_of_the_clauses_steps(facilities):
    rng = np.random.default_rng(facilities)
    capacity_mw = rng.uniform(10, 400, (20, facilities))
    tied = rng.random(capacity_mw.shape) < 0.4
    capacity_mw[tied] = rng.choice([0, 64, 200], tied.sum())
    capacity_mw[0] = 0
    last_bit_apart = np.where(capacity_mw == 200, np.nextafter(64, 65), capacity_mw)
    for intervals in (capacity_mw, last_bit_apart):  # the kernel sorts those in another way
        expected = np.array([fsrs_by_the_clause(row) for row in intervals])
        assert full_runway_fsrs(intervals) == pytest.approx(expected, rel=0, abs=1e-14)
        assert full_runway_fsrs(intervals[-1]) == pytest.approx(expected[-1], rel=0, abs=1e-14)


def test_the_mean_mw_kernel_gives_what_both_its_formulas_do():
    rng = np.random.default_rng(0)
    counts = rng.integers(1, 1489, 200)
    energy_wh = np.append(0, rng.integers(-(10**6), 2 * 10**8, 199))
    month_wh = energy_wh * counts + rng.integers(0, counts)
    in_interval = INTERVAL_MW(energy_mwh=energy_wh / 10**6)
    in_month = MONTHLY_MW(energy_mwh=month_wh / 10**6, count=counts)
    assert mean_mw(energy_wh) == pytest.approx(in_interval, rel=1e-15, abs=0)
    assert mean_mw(month_wh, counts) == pytest.approx(in_month, rel=1e-15, abs=0)
