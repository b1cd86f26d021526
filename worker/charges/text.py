"""The frame of a result as text: in full, or as one line."""

from collections.abc import Iterable

from worker.model.caveats import caveat_lines, codes_in
from worker.model.results import Result, period_of
from worker.model.text import minute
from worker.rules.reform import SUPERSEDED, applies_old_rules

_WITHDRAWN = "withdrawn: what it rested on is gone"


def block(result: Result, title: str, lines: Iterable[str], notes: Iterable[str]) -> str:
    when = minute(period_of(result)) + " AWST" * ("month" not in result)
    heading = (
        f"{result['market']}  {when}  {title}  {result['status']}, revision {result['revision']}"
    )
    notes = [
        *notes,
        *[_WITHDRAWN] * ("withdrawn" in result),
        *caveat_lines(result.get("caveats", ())),
    ]
    if applies_old_rules(result) and SUPERSEDED.code not in codes_in(result):
        verb = "half-hourly amounts apply" if "dispatch_intervals_settled" in result else "applies"
        notes = [*notes, f"{verb} the rules from before the reform of October 2023"]
    return "\n".join([heading, *lines, *(f"  {note}".rstrip() for note in notes), ""])


def line(result: Result, parts: Iterable[str], notes: Iterable[str]) -> str:
    when = minute(period_of(result))
    start = f"{result['market']:6}  {when:16}  {result['revision']:3}  {result['status']:8}"
    notes = [*notes, *["withdrawn"] * ("withdrawn" in result)]
    notes += [f"caveats: {', '.join(codes)}"] if (codes := codes_in(result)) else []
    return "  ".join([start, *parts, *(f"[{note}]" for note in notes)])
