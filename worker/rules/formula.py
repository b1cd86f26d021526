"""Formulas that both compute and print, so that an explanation shows the arithmetic that was used.

A formula is made of symbols, with `+`, `-`, `*`, `/` and the functions here. It is called with
a number or an array for each symbol.
"""

import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from worker.model.working import Question, Step, Term, Unit, filled, step

Values = Mapping[str, Any]  # by each symbol's key

_SUM, _PRODUCT, _WHOLE = range(3)  # how tightly an expression holds together in print


class Expression(ABC):
    @abstractmethod
    def value(self, values: Values) -> Any: ...

    @abstractmethod
    def text(self, values: Values, in_figures: bool) -> tuple[str, int]:
        """With how tightly it holds together."""

    def __add__(self, other: "Operand") -> "Expression":
        return _infix("+", operator.add, _SUM, self, other)

    def __sub__(self, other: "Operand") -> "Expression":
        return _infix("-", operator.sub, _SUM, self, other)

    def __rsub__(self, other: float) -> "Expression":
        return _infix("-", operator.sub, _SUM, other, self)

    def __mul__(self, other: "Operand") -> "Expression":
        return _infix("×", operator.mul, _PRODUCT, self, other)

    def __rmul__(self, other: float) -> "Expression":
        return _infix("×", operator.mul, _PRODUCT, other, self)

    def __truediv__(self, other: "Operand") -> "Expression":
        return _infix("/", operator.truediv, _PRODUCT, self, other)


Operand = Expression | float


@dataclass(frozen=True)
class Symbol(Expression):
    """One with no `label`, such as a parameter, is always printed as its value."""

    key: str
    label: str = ""
    per_unit: float = 1  # such as milliwatts, for a value that is printed in MW

    def value(self, values: Values) -> Any:
        return values[self.key]

    def text(self, values: Values, in_figures: bool) -> tuple[str, int]:
        if self.label and not in_figures:
            return self.label, _WHOLE
        value = values[self.key]
        return filled("{}", value if self.per_unit == 1 else value / self.per_unit), _WHOLE


@dataclass(frozen=True)
class Formula(Expression):
    """In another formula it stands for the value under its `key`, or else is worked out.

    There it is printed by its `name`, or in full if it has none.
    """

    key: str
    name: str
    clause: str
    body: Expression
    unit: Unit = "dollars"

    def __call__(self, **values: Any) -> Any:
        return self.body.value(values)

    def value(self, values: Values) -> Any:
        return values[self.key] if self.key in values else self.body.value(values)

    def text(self, values: Values, in_figures: bool) -> tuple[str, int]:
        if not self.name:
            return self.body.text(values, in_figures)
        return filled("{}", self.value(values)) if in_figures else self.name, _WHOLE

    def written(self, values: Values | None = None) -> str:
        """In words. `values` is needed only for symbols that have no label."""
        return self.body.text(values or {}, in_figures=False)[0]

    def term(self, values: Values, label: str = "", see: Question | None = None) -> Term:
        expression = self.body.text(values, in_figures=True)[0]
        return Term(expression, float(self.body.value(values)), label, see)

    def step(self, values: Values, terms: list[Term] | None = None, wording: str = "{}") -> Step:
        """How `terms`, or else `values`, give the published value that is under its key."""
        terms = [self.term(values)] if terms is None else terms
        formula, published = wording.format(self.written(values)), float(self.value(values))
        return step(self.name, self.clause, formula, terms, published, self.unit)


@dataclass(frozen=True)
class _Operation(Expression):
    template: str
    compute: Callable[..., Any]
    operands: tuple[Operand, ...]
    holds: int = _WHOLE
    needs: tuple[int, ...] = (_SUM, _SUM)  # an operand that holds less tightly gets brackets
    undefined: str = ""  # printed in its place where the last operand is 0

    def value(self, values: Values) -> Any:
        return self.compute(*[_value(each, values) for each in self.operands])

    def text(self, values: Values, in_figures: bool) -> tuple[str, int]:
        if in_figures and self.undefined and not _value(self.operands[-1], values):
            return self.undefined, _WHOLE
        parts = []
        for each, needed in zip(self.operands, self.needs, strict=False):
            text, holds = _text(each, values, in_figures)
            parts.append(text if holds >= needed else f"({text})")
        return self.template.format(*parts), self.holds


def _value(operand: Operand, values: Values) -> Any:
    return operand.value(values) if isinstance(operand, Expression) else operand


def _text(operand: Operand, values: Values, in_figures: bool) -> tuple[str, int]:
    if isinstance(operand, Expression):
        return operand.text(values, in_figures)
    return filled("{}", operand), _WHOLE


def _infix(sign: str, compute: Callable[..., Any], holds: int, *operands: Operand) -> _Operation:
    return _Operation(f"{{}} {sign} {{}}", compute, operands, holds, (holds, holds + 1))


def _either(of_numbers: Callable[..., Any], of_arrays: Callable[..., Any]) -> Callable[..., Any]:
    """Plain numbers stay plain, as results need them."""

    def compute(one: Any, other: Any) -> Any:
        has_array = isinstance(one, np.ndarray) or isinstance(other, np.ndarray)
        return (of_arrays if has_array else of_numbers)(one, other)

    return compute


_divide = _either(
    lambda part, whole: part / whole if whole else 0.0,
    lambda part, whole: np.where(whole != 0, part / np.where(whole != 0, whole, 1), 0.0),
)


def greater(one: Operand, other: Operand) -> Expression:
    return _Operation("max({}, {})", _either(max, np.maximum), (one, other))


def lesser(one: Operand, other: Operand) -> Expression:
    return _Operation("min({}, {})", _either(min, np.minimum), (one, other))


def ratio(part: Expression, whole: Expression) -> Expression:
    """A division that gives 0 where the whole is 0."""
    return _Operation("{} / {}", _divide, (part, whole), _PRODUCT, (_PRODUCT, _WHOLE), "0")


def rest(part: Expression, whole: Expression) -> Expression:
    """1 less the `ratio`. It subtracts first, which is exact for whole numbers."""

    def compute(part: Any, whole: Any) -> Any:
        return np.where(whole != 0, _divide(whole - part, whole), 1.0)

    return _Operation("1 - {} / {}", compute, (part, whole), _SUM, (_PRODUCT, _WHOLE), "1")


def unprinted(change: Callable[[Any], Any], operand: Expression) -> Expression:
    """A change of unit, or a rounding far below what is printed. It shows as brackets."""
    return _Operation("({})", change, (operand,))
