"""The frame of a result as text: in full, or as one line."""

from collections.abc import Iterable, Mapping

from worker.model.caveats import caveat_lines, codes_in
from worker.model.results import Result, period_of
from worker.model.text import NOT_KNOWN, minute

_WITHDRAWN = "withdrawn: what it rested on is gone"
_BRIEF_PARTICIPANTS = 3


def block(result: Result, title: str, lines: Iterable[str], notes: Iterable[str]) -> str:
    when = minute(period_of(result)) + " AWST" * ("month" not in result and "week" not in result)
    when = f"week of {when}" if "week" in result else when
    revision = f"revision {result['revision']}" if result["revision"] else "not yet published"
    heading = f"{result['market']}  {when}  {title}  {result['status']}, {revision}"
    notes = [
        *notes,
        *[_WITHDRAWN] * ("withdrawn" in result),
        *caveat_lines(result.get("caveats", ())),
    ]
    return "\n".join([heading, *lines, *(f"  {note}".rstrip() for note in notes), ""])


def largest_shares(by_participant: Mapping[str, float | None]) -> list[str]:
    """The parts of a line that name the few largest."""
    known = {name: share for name, share in by_participant.items() if share is not None}
    if len(known) < len(by_participant):
        return [f"shares {NOT_KNOWN}"]
    largest = sorted(known, key=lambda name: -known[name])[:_BRIEF_PARTICIPANTS]
    return [f"{name} {known[name]:6.2%}" for name in largest]


def line(result: Result, parts: Iterable[str], notes: Iterable[str]) -> str:
    when = minute(period_of(result))
    start = f"{result['market']:6}  {when:16}  {result['revision']:3}  {result['status']:8}"
    notes = [*notes, *["withdrawn"] * ("withdrawn" in result)]
    notes += [f"caveats: {', '.join(codes)}"] if (codes := codes_in(result)) else []
    return "  ".join([start, *parts, *(f"[{note}]" for note in notes)])
