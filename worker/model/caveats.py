"""A caveat says why a figure is null, or which assumption it rests on, and what to send.

{"code": "missing_reading", "facility": "A_G1", "detail": "It has no reading.",
"affects": ["fsrs", "sr_share"], "remedy": "Send its reading, ..."}

`affects` names fields of the result that carries it. One that would name none is left off.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple, NotRequired, TypedDict, get_args

from msgspec import UNSET, Meta, UnsetType

from worker.model.text import some_of

# The gravest first.
Code = Literal[
    "partial_market",
    "missing_price",
    "missing_terms",
    "missing_obligation",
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
    # Only results that version 0.1.0 published lack these two.
    affects: NotRequired[Annotated[list[str], Meta(description="The figures that it bears on.")]]
    remedy: NotRequired[Annotated[str, Meta(description="What to send.")]]


Caveats = Annotated[
    list[Caveat],
    Meta(description="Why a figure is null, or what it assumes. Absent if there is none."),
]
AnswerCaveats = Caveats | UnsetType  # for a Struct, which leaves out a field that is UNSET


class CaveatKind(NamedTuple):
    """A caveat, less its facility. Other words need a new format, since they are published."""

    code: Code
    detail: str
    remedy: str
    affects: tuple[str, ...] = ()

    def on(self, *figures: str) -> "CaveatKind":
        """This kind of caveat, bearing on those figures."""
        return self._replace(affects=figures)


def merged(found: Iterable[tuple[CaveatKind, str]]) -> list[Caveat]:
    """One for each code and facility. "" stands for the whole market."""
    kinds: dict[Code, dict[str, set[CaveatKind]]] = defaultdict(lambda: defaultdict(set))
    for kind, facility in found:
        kinds[kind.code][facility].add(kind)
    caveats: list[Caveat] = []
    for code in sorted(kinds, key=CODES.index):
        facilities = sorted(kinds[code])
        for name in facilities[:MAX_FACILITIES_FOR_A_CODE]:
            caveats.append(_caveat(code, name, kinds[code][name]))
        if unlisted := facilities[MAX_FACILITIES_FOR_A_CODE:]:
            rest = _caveat(code, "", {kind for name in unlisted for kind in kinds[code][name]})
            rest["detail"] = f"So do {len(unlisted):,} more facilities."
            caveats.append(rest)
    return caveats


def _caveat(code: Code, facility: str, kinds: set[CaveatKind]) -> Caveat:
    caveat: Caveat = {"code": code, "facility": facility, "detail": ""}
    if not facility:
        del caveat["facility"]
    caveat["detail"] = " ".join(sorted({each.detail for each in kinds}))
    caveat["affects"] = sorted({figure for each in kinds for figure in each.affects})
    caveat["remedy"] = " ".join(sorted({each.remedy for each in kinds}))
    return caveat


def affecting(caveats: Iterable[Caveat], *figures: str) -> list[Caveat]:
    """The caveats that bear on any of the figures."""
    return [each for each in caveats if not set(figures).isdisjoint(each.get("affects", figures))]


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
        detail = each["detail"] if in_full else _EXTENT.sub("", each["detail"])
        alike[each["code"], detail].append(each)
    lines = []
    for (code, detail), own in alike.items():
        names = [each["facility"] for each in own if "facility" in each]
        who = f" for {', '.join(names) if in_full else some_of(names)}" if names else ""
        details = {each["detail"] for each in own}
        words = details.pop() if len(details) == 1 else detail
        lines.append(f"caveat {code}{who}: {words} {own[0].get('remedy', '')}".rstrip())
    return lines
