"""The Facility Risks and Network Risks in AEMO's Trading Day Report, which is JSON."""

from collections.abc import Iterable, Iterator
from itertools import takewhile
from typing import Any, NamedTuple

import orjson

from worker.engine.records import Origin, source_of
from worker.files.json_tokens import check_nesting, entry_from, tokens_in
from worker.files.layouts.aemo_json import not_read
from worker.files.layouts.guesses import Guesses
from worker.files.lines import Made
from worker.files.remarks import Remarks
from worker.files.spool import Spool
from worker.files.tables.headings import is_total
from worker.files.tables.numbers import is_blank
from worker.model.bad_event import BadEventError
from worker.model.calendar import DISPATCH_US, FIVE_MINUTES
from worker.model.checks import dispatch_start_us, is_name
from worker.model.errors import CannotRunError
from worker.model.rejections import Rejected

_LISTS_NAMED = 10
# It outranks the provisional Network Risks of an interval that turns out to have none.
NO_NETWORK_RISK = {"type": "network_risk", "contingency": "(none)", "mw": 0}


class _Section(NamedTuple):
    """Keys are in lower case."""

    event_type: str
    risks: str  # the list in each entry
    fields: dict[str, str]  # each field of the event, with its key in a risk


_SECTIONS = {
    "facilityriskcalculations": _Section(
        "facility_risk", "facilityrisks", {"facility": "facilitycode", "mw": "facilityriskvalue"}
    ),
    "networkriskcalculations": _Section(
        "network_risk",
        "networkrisks",
        {
            "contingency": "networkcontingency",
            "mw": "networkriskvalue",
            "facilities": "associatedfacilitycodes",
        },
    ),
}


class TradingDayReport:
    """Facility Risks close intervals, so they wait until the Network Risks have been given."""

    def __init__(
        self, origin: Origin, pieces: Iterable[bytes], guesses: Guesses, remarks: Remarks
    ) -> None:
        self._origin, self._pieces, self._guesses, self._remarks = origin, pieces, guesses, remarks

    def read(self) -> Iterator[Made | Rejected]:
        waiting = Spool[int, list[Made]]()
        for section, line, entry in _entries(self._origin.name, self._pieces):
            try:
                dispatch, events = self._events(section, line, entry)
            except BadEventError as error:
                yield error.rejection(source_of(self._origin, line), orjson.dumps(entry, str))
                continue
            if "facility" in section.fields:
                waiting.add(dispatch, events)
            else:
                yield from events
        yield from self._guesses.take()
        for _, entries in waiting.drain():
            yield from (event for events in entries for event in events)

    def _events(self, section: _Section, line: int, entry: Any) -> tuple[int, list[Made]]:
        """The decoder judges each one's fields."""
        time = entry.get("dispatchinterval") if isinstance(entry, dict) else None
        if not (isinstance(time, str) and section.risks in entry):
            problem = (
                f"an entry needs dispatchInterval and its list of `{section.event_type}` values"
            )
            raise BadEventError("missing_field", problem)
        dispatch = dispatch_start_us("dispatchInterval", time[:65]) // DISPATCH_US
        risks, events = entry[section.risks] or [], []
        if not (isinstance(risks, list) and all(isinstance(each, dict) for each in risks)):
            raise BadEventError("invalid_field", "an entry's risks must be a list of objects")
        for risk in risks:
            fields = {name: risk[key] for name, key in section.fields.items() if key in risk}
            if "mw" in fields and is_blank(str("" if fields["mw"] is None else fields["mw"])):
                continue  # a missing risk, and not one of 0
            if isinstance(name := fields.get("facility"), str) and is_name(name):
                if is_total(name):
                    self._remarks.note("entries skipped as totals", line)
                    continue
                self._guesses.see(name, name, FIVE_MINUTES.interval_of(dispatch), line)
            if isinstance(fields.get("mw"), float):  # chosen: a negative risk counts as 0
                fields["mw"] = max(fields["mw"], 0.0)
            if fields.get("facilities", ()) is None:
                del fields["facilities"]
            start = {"type": section.event_type, "dispatch_interval": time}
            events.append(Made(line, start | fields))
        if not risks and "contingency" in section.fields:
            events.append(Made(line, NO_NETWORK_RISK | {"dispatch_interval": time}))
        return dispatch, events


def _entries(name: str, pieces: Iterable[bytes]) -> Iterator[tuple[_Section, int, Any]]:
    """Each value in the two lists, and the line on which it starts. All else is passed over.

    Raises CannotRunError if it has neither list, since it is then some other document.
    """
    tokens, key, depth = tokens_in(name, pieces), "", 0
    is_report, other_lists = False, dict[str, None]()
    for line, kind, value in tokens:
        if kind == "start_array" and (section := _SECTIONS.get(key.lower())):
            is_report = True
            for first in takewhile(lambda token: token[1] != "end_array", tokens):
                yield section, first[0], entry_from(name, first, tokens, depth + 1)
        else:
            if kind == "start_array" and key and len(other_lists) < _LISTS_NAMED:
                other_lists[key[:60]] = None
            depth += kind.startswith("start_") - kind.startswith("end_")
            check_nesting(f"{name}:{line}", depth)
        key = value if kind == "map_key" else ""
    if not is_report:
        raise CannotRunError(not_read(name, other_lists))
