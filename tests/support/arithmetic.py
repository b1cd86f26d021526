"""Working out what an explanation prints, as its reader would."""

import pytest

from worker.analysis.explain.text import explanation_text


def evaluate(expression):
    return eval(expression.replace("×", "*"), {"__builtins__": {"max": max, "min": min}})


def assert_works_out(explanation, published, tolerance=0):
    """Each step's printed arithmetic gives its value, and the last gives the `published` figure.

    That must be read from the result, and never from the explanation. If it is null, the
    explanation must say why.
    """
    text = explanation_text(explanation)
    if published is None:
        assert (explanation.value, "not known" in text) == (None, True)
        assert explanation.caveats
        return
    for step in (each for each in explanation.steps if each.value is not None):
        assert step.terms, step
        assert all(term.expression in text for term in step.terms), step
        total = sum(evaluate(term.expression) for term in step.terms)
        assert total == pytest.approx(step.value, rel=1e-6, abs=1e-6 + tolerance), step
    assert total == pytest.approx(published, rel=1e-6, abs=1e-6 + tolerance), step
    assert step.value == explanation.value == published
    assert step.clause in text
