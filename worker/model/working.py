"""What an explanation is made of. These are also its fields in JSON."""

import math
from collections.abc import Iterable
from decimal import Decimal
from typing import Literal, NamedTuple

from msgspec import UNSET, Struct

from worker.model.caveats import AnswerCaveats
from worker.model.text import NOT_KNOWN, money
from worker.model.words import in_words

Unit = Literal["share", "dollars", "MW", "MWh", "number"]
SumOver = Literal["week", "day", "half-hour"]

UNCONFIRMED_NOTE = "It rests on unconfirmed values"


class Question(Struct, omit_defaults=True):
    """What to ask for next, to have a term explained in turn."""

    name: str
    when: str
    figure: str
    per: SumOver | None = None
    in_week: bool = False  # a day's cents are part of its week's, and not of its month's
    owner: str | None = None  # for a facility, the participant whose time with it counts


class Term(Struct):
    expression: str  # arithmetic, with the values filled in
    value: float
    label: str = ""
    see: Question | None = None


class Step(Struct):
    """`value` is the sum of the `terms`. There are none if it is null, or its inputs have moved."""

    name: str
    clause: str
    formula: str
    terms: list[Term]
    value: float | None
    unit: Unit


class Input(Struct):
    """A reading or other event, as it stands now."""

    type: str
    subject: str
    value: str
    used: bool = True
    origin: str | None = None
    label: str = ""  # its type in words


class Revision(Struct):
    revision: int
    status: str
    value: float | None
    changes: list[str]  # since the one listed before it


class Explanation(Struct, kw_only=True):
    """One figure, with its formulas, inputs and revisions."""

    market: str
    period: str
    per: SumOver | None = None  # what the period is the start of, unless a month or one interval
    name: str
    figure: str
    title: str
    value: float | None  # None if it is not known. The caveats say why.
    unit: Unit
    status: str
    revision: int | None  # None for a month that has moved on since its last statement
    steps: list[Step]
    inputs: list[Input] = []
    largest: list[Term] = []  # a month's largest intervals
    revisions: list[Revision] = []
    notes: list[str] = []
    caveats: AnswerCaveats = UNSET


def step(
    name: str, clause: str, formula: str, terms: list[Term], value: float, unit: Unit = "number"
) -> Step:
    """Terms that do not give the published value are left out, never shown as its cause.

    A `value` of NaN is not known.
    """
    if math.isnan(value):
        return Step(name, clause, formula, [], None, unit)
    total = math.fsum(term.value for term in terms)
    if value == 0 and math.isnan(total):
        terms, total = [Term("0", 0.0, "whatever the part that is not known")], 0.0
    agrees = math.isclose(total, value, rel_tol=1e-9, abs_tol=1e-12)
    return Step(name, clause, formula, (terms or [Term("0", 0.0)]) if agrees else [], value, unit)


def unconfirmed_note(parameters: Iterable[str]) -> str:
    return f"{UNCONFIRMED_NOTE}: {', '.join(map(in_words, parameters))}."


def filled(template: str, *values: float) -> str:
    """Each `{}` is replaced by a value."""
    return template.format(*(f"({figure(v)})" if v < 0 else figure(v) for v in values))


def figure(value: float | Decimal) -> str:
    return str(value) if isinstance(value, Decimal) else f"{value + 0:.10g}"


def shown(value: float | None, unit: Unit) -> str:
    if value is None:
        return NOT_KNOWN
    if unit == "dollars":
        return money(round(value, 2) + 0)
    if unit == "share":
        return f"{value:.4%}"
    return f"{figure(value)} {unit}".removesuffix(" number")


class Working(NamedTuple):
    """The last step gives the figure."""

    steps: list[Step]
    inputs: list[Input]
    notes: list[str]
