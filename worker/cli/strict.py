"""Tells of caveats where the output has no room for them, and turns them into an exit status.

Only those that bear on dollars count, so that no one learns to ignore them.
"""

import logging
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any

import typer
from msgspec import UnsetType

from worker.figures.result_columns import (
    Results,
    fields_by_period,
)
from worker.model.caveats import CODES, Caveat, Code, caveat_lines, codes_in
from worker.model.text import printable
from worker.rules.reform import SUPERSEDED

_RATES = {"spare_mw", "rf_dynamic", "rf", "refund_rate"}  # a refund that needs one says so itself
_SHARES = {"fsrs", "sr_share"}  # which cost nothing once they are superseded

_log = logging.getLogger(__name__)


class LastCaveats:
    """The codes on each result's last revision. One that a later revision has lost is no fault."""

    def __init__(self) -> None:
        self._codes: dict[tuple[str, str, str], list[Code]] = {}

    def see(self, results: Results) -> None:
        for key, fields in fields_by_period(results):
            self._keep(key, fields)

    def exit_if_any(self) -> None:
        if counts := Counter(code for codes in self._codes.values() for code in codes):
            listed = ", ".join(f"{code} ({counts[code]:,})" for code in CODES if code in counts)
            _log.warning("%s result(s) have caveats: %s", f"{len(self._codes):,}", listed)
            raise typer.Exit(1)

    def _keep(self, key: tuple[str, str, str], fields: Mapping[str, Any]) -> None:
        if codes := codes_in({"caveats": _on_dollars(fields.get("caveats", ()))}):
            self._codes[key] = codes
        else:
            self._codes.pop(key, None)


def _on_dollars(caveats: Iterable[Caveat] | UnsetType) -> list[Caveat]:
    listed = list(caveats or ())
    is_superseded = any(each["code"] == SUPERSEDED.code for each in listed)
    free = _RATES | _SHARES if is_superseded else _RATES
    return [each for each in listed if not free.issuperset(each.get("affects", [""]))]


def log_caveats(caveats: Iterable[Caveat] | UnsetType) -> None:
    for line in caveat_lines(_on_dollars(caveats)):
        _log.warning("%s", printable(line))


def exit_if_strict(strict: bool, caveats: Iterable[Caveat] | UnsetType) -> None:
    if strict and (codes := codes_in({"caveats": _on_dollars(caveats)})):
        _log.warning("There are caveats, and --strict is given: %s", ", ".join(codes))
        raise typer.Exit(1)
