"""What a user must be told of results: guesses, fields not used, and the market's reform."""

import logging
import textwrap
from collections import defaultdict
from collections.abc import Iterable
from functools import cache

from worker.charges.runway.columns import RunwayColumns
from worker.engine.result_types import PUBLISHED
from worker.files.latest import Columns
from worker.model.calendar import format_interval
from worker.model.dialects.messages import OddFields
from worker.model.events import Facility
from worker.model.results import Result
from worker.model.text import printable
from worker.rules.reform import REFORM_NOTE, applies_old_rules, is_after_reform

_NAMES_LISTED = 200

_log = logging.getLogger(__name__)


def warn_of_assumptions(guesses: Iterable[Facility]) -> None:
    by_class: dict[str, set[str]] = defaultdict(set)
    for each in guesses:
        by_class[each.class_].add(each.facility)
        if each.participant == each.facility:
            by_class["its own participant"].add(each.facility)
    lines = []
    for assumed, names in sorted(by_class.items()):
        listed = ", ".join(sorted(names)[:_NAMES_LISTED]) + ", ..." * (len(names) > _NAMES_LISTED)
        lines += textwrap.wrap(
            f"{assumed}: {listed}", 100, initial_indent="  ", subsequent_indent="    "
        )
    if lines:
        _log.warning(
            "Assumed from each facility's code, where it has no `facility` event. None is taken "
            "as exempt or as part of another.\n%s",
            "\n".join(lines),
        )


def warn_of_odd_fields(file: str, odd: OddFields, said: set[str]) -> None:
    """Each that is not yet in `said`. It empties `odd`."""
    for text in map(str, odd):
        if text not in said and len(said) < _NAMES_LISTED:
            said.add(text)
            _log.warning("%s", printable(f"{file}: {text}"))
    odd.clear()


def warn_of_rules(result: Result) -> None:
    """Once in a process, that its rules are superseded or unconfirmed."""
    if result["type"] == "rejected":
        return
    if applies_old_rules(result):
        _warn_of_reform()
    elif result.get("unconfirmed") and (kind := PUBLISHED[result["type"]]).notice:
        _warn_once(f"{kind.title}: {kind.notice}")


def warn_of_columns(columns: Columns) -> None:
    if isinstance(columns, RunwayColumns):
        warn_if_reformed(format_interval(columns.intervals[-1]))
    else:
        warn_of_rules(columns.heading(0) | columns.fields[0])


def warn_if_reformed(period: str) -> None:
    """Once in a process. `period` is as results write it."""
    if is_after_reform(period):
        _warn_of_reform()


@cache
def _warn_of_reform() -> None:
    _log.warning(REFORM_NOTE)


@cache
def _warn_once(text: str) -> None:
    _log.warning(text)
