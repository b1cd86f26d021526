"""AEMO's JSON is a document of lists, and not one event to a line. Its start tells which kind."""

import re
from collections.abc import Iterable

from worker.model.text import printable, some_of

# The risks may come far into a Trading Day Report, after other lists by Dispatch Interval.
_SIGNS = re.compile(
    rb'"(facility|network)RiskCalculations"\s*:|\[\s*\{[^{}]{0,999}"dispatchInterval"\s*:'
    rb'|"(tradingDay|primaryDispatchInterval)"\s*:[^\[\]]{0,999}\['
    rb'|\A[^\[\n]{0,999}\s*"data"\s*:\s*\{[^\[\]{}]{0,999}\[\s*\{',
    re.I,
)
_EVENT = re.compile(rb'[^\[]{0,999}?"(event_?)?type"\s*:\s*"[a-z_]+"', re.I)
_LIST = re.compile(rb'"(\w{1,60})"\s*:\s*\[')
_TITLES = {"casedata": "dispatch case", "referencetradingprices": "Reference Trading Prices"}


def is_aemo_json(start: bytes) -> bool:
    is_ours = names_risks(start) or _is_solution(start) or not _EVENT.match(start)
    return start.lstrip()[:1] == b"{" and is_ours and bool(_SIGNS.search(start))


def is_dispatch_solution(start: bytes) -> bool:
    return is_aemo_json(start) and _is_solution(start)


def names_risks(start: bytes) -> bool:
    """Whether a file is plainly a Trading Day Report."""
    return b'riskcalculations"' in start.lower()


def lists_in(start: bytes) -> list[str]:
    """The names of the first lists in a document."""
    return [*dict.fromkeys(each.decode() for each in _LIST.findall(start[:65_536]))]


def is_of_another_kind(start: bytes) -> bool:
    """Whether a document opens with the list of a kind that is known not to be read."""
    return any(each.lower() in _TITLES for each in lists_in(start)[:1])


def not_read(name: str, lists: Iterable[str]) -> str:
    """Why a document with those lists is refused."""
    named = list(lists)
    title = next((_TITLES[each.lower()] for each in named if each.lower() in _TITLES), None)
    what = f"AEMO's {title} as JSON" if title else "like AEMO's JSON"
    return printable(
        f"{name} is {what}, with {some_of(named) or 'no lists'}, and is not read. The kinds that "
        "are read are facility SCADA, the dispatch solution, and a Trading Day Report with risks."
    )


def _is_solution(start: bytes) -> bool:
    return any(each.lower() == "solutiondata" for each in lists_in(start))
