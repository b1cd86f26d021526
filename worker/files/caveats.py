"""What a user must be told of input: guesses, and fields that are not used."""

import logging
import textwrap
from collections import defaultdict
from collections.abc import Iterable

from worker.model.dialects.messages import OddFields
from worker.model.events.core import Facility
from worker.model.text import printable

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
