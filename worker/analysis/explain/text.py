"""An explanation as text for a person to read."""

from collections.abc import Iterator

from worker.model.caveats import caveat_lines
from worker.model.text import aligned, minute, printable
from worker.model.working import Explanation, Step, shown

_REVISIONS_SHOWN = 12


def explanation_text(explanation: Explanation) -> str:
    when = minute(explanation.period) + " AWST" * ("T" in explanation.period)
    if explanation.per:
        when = f"the {explanation.per.replace('-', ' ')} from {when}"
    revision = f", revision {explanation.revision}" * bool(explanation.revision)
    lines = [
        f"{explanation.market}  {when}  {explanation.title} of {explanation.name}: "
        f"{shown(explanation.value, explanation.unit)}  {explanation.status}{revision}",
        *(line for step in explanation.steps for line in _step(step)),
    ]
    inputs = [
        [each.label, each.subject, each.value, "" if each.used else "not used", each.origin or ""]
        for each in explanation.inputs
    ]
    largest = [[term.label, shown(term.value, explanation.unit)] for term in explanation.largest]
    revisions = [
        [
            str(each.revision),
            each.status,
            "" if each.value is None else shown(each.value, explanation.unit),
            "; ".join(each.changes),
        ]
        for each in explanation.revisions[-_REVISIONS_SHOWN:]
        if len(explanation.revisions) > 1
    ]
    for heading, rows, alignments in (
        ("Inputs", inputs, "<<<<<"),
        ("Largest intervals", largest, "<>"),
        ("Revisions", revisions, "><><"),
        ("Caveats", [[e.removeprefix("caveat ")] for e in caveat_lines(explanation.caveats)], "<"),
        ("Notes", [[note] for note in explanation.notes], "<"),
    ):
        if rows:
            lines += [f"  {heading}", *(f"  {line}" for line in aligned(rows, alignments))]
    return "\n".join([*map(printable, lines), ""])


def _step(step: Step) -> Iterator[str]:
    yield f"  {step.name} = {step.formula}  [{step.clause}]"
    rows = [
        [f"{'+' if at else '='} {term.expression}", term.label]
        for at, term in enumerate(step.terms)
    ]
    yield from (
        f"  {line}" for line in aligned([*rows, [f"= {shown(step.value, step.unit)}", ""]], "<<")
    )
