"""Caveats: why a figure may be wrong, though its arithmetic is right."""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, NotRequired, TypedDict, get_args

from msgspec import UNSET, Meta, UnsetType

from worker.model.text import some_of

# The gravest first.
Code = Literal[
    "partial_market",
    "orphan_outage",
    "no_credits",
    "implausible_reading",
    "outage_while_generating",
    "stale_terms",
    "short_enablement",
    "unregistered_facility",
    "missing_reading",
    "held_sample",
    "short_history",
    "superseded_rules",
]
CODES: tuple[Code, ...] = get_args(Code)
MAX_FACILITIES_FOR_A_CODE = 200  # so that a result fits in a Kafka record
_EXTENT = re.compile(r" \([^()]*\)$")  # which intervals, in a month's caveat


class Caveat(TypedDict):
    code: Annotated[Code, Meta(description="A stable code. Releases may add codes.")]
    facility: NotRequired[str]
    detail: Annotated[str, Meta(description="For a person to read. Its wording may change.")]


Caveats = Annotated[list[Caveat], Meta(description="Why it may be wrong. Absent if there is none.")]
AnswerCaveats = Caveats | UnsetType  # for a Struct, which leaves out a field that is UNSET


class CaveatKind(NamedTuple):
    """A journal replays to the same bytes, so other words need a new format."""

    code: Code
    detail: str


def merged(found: Iterable[tuple[CaveatKind, str]]) -> list[Caveat]:
    """One for each code and facility. "" stands for the whole market."""
    details: dict[Code, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for (code, detail), facility in found:
        details[code][facility].add(detail)
    caveats: list[Caveat] = []
    for code in sorted(details, key=CODES.index):
        facilities = sorted(details[code])
        for name in facilities[:MAX_FACILITIES_FOR_A_CODE]:
            detail = " ".join(sorted(details[code][name]))
            caveats.append(
                {"code": code, "facility": name, "detail": detail}
                if name
                else {"code": code, "detail": detail}
            )
        if unlisted := facilities[MAX_FACILITIES_FOR_A_CODE:]:
            caveats.append({"code": code, "detail": f"So do {len(unlisted):,} more facilities."})
    return caveats


def caveat_field(caveats: list[Caveat]) -> dict[str, Any]:
    """To add to a result."""
    return {"caveats": caveats} if caveats else {}


def for_answer(caveats: Sequence[Caveat]) -> AnswerCaveats:
    return list(caveats) or UNSET


def codes_in(result: Mapping[str, Any]) -> list[Code]:
    return list(dict.fromkeys(each["code"] for each in result.get("caveats", ())))


def caveat_lines(caveats: Iterable[Caveat] | UnsetType, in_full: bool = False) -> list[str]:
    """Facilities with the same caveat share a line, which says when only if that is the same."""
    alike: dict[tuple[str, str], list[Caveat]] = defaultdict(list)
    for each in caveats or ():
        alike[each["code"], each["detail"] if in_full else _EXTENT.sub("", each["detail"])].append(
            each
        )
    lines = []
    for (code, detail), own in alike.items():
        names = [each["facility"] for each in own if "facility" in each]
        who = f" for {', '.join(names) if in_full else some_of(names)}" if names else ""
        details = {each["detail"] for each in own}
        lines.append(f"caveat {code}{who}: {details.pop() if len(details) == 1 else detail}")
    return lines
