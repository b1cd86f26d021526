"""The Facility Risks and Network Risks in AEMO's Trading Day Report, which is JSON."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import islice
from typing import Any, NamedTuple

import orjson

from worker.engine.records import Origin, source_of
from worker.files.json_tokens import check_nesting, tokens_in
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

MAX_VALUES_IN_AN_ENTRY = 200_000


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
# The risks may come far into the report, after other lists by Dispatch Interval.
_SIGNS = re.compile(
    rb'"(facility|network)RiskCalculations"\s*:|\[\s*\{[^{}]{0,999}"dispatchInterval"\s*:'
    rb'|"tradingDay"\s*:[^\[\]]{0,999}\[',
    re.I,
)


def is_trading_day_report(start: bytes) -> bool:
    is_event = re.match(rb'(?i)[^\[]{0,999}?"(event_?)?type"\s*:\s*"[a-z_]+"', start)
    is_named = re.search(rb'(?i)riskcalculations"', start)
    return start.lstrip()[:1] == b"{" and bool(_SIGNS.search(start) and (is_named or not is_event))


class TradingDayReport:
    """Facility Risks close intervals, so they wait until the Network Risks have been given."""

    def __init__(
        self, origin: Origin, pieces: Iterable[bytes], guesses: Guesses, remarks: Remarks
    ) -> None:
        self._origin, self._pieces, self._guesses, self._remarks = origin, pieces, guesses, remarks

    def read(self) -> Iterator[Made | Rejected]:
        waiting, has_risks = Spool[int, list[Made]](), False
        for section, line, entry in _entries(self._origin.name, self._pieces):
            has_risks = True
            try:
                dispatch, events = self._events(section, line, entry)
            except BadEventError as error:
                yield error.rejection(source_of(self._origin, line), orjson.dumps(entry, str))
                continue
            if "facility" in section.fields:
                waiting.add(dispatch, events)
            else:
                yield from events
        if not has_risks:
            self._remarks.say("it has no facilityRiskCalculations or networkRiskCalculations")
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
            if fields.get("facilities", ()) is None:
                fields["facilities"] = []
            start = {"type": section.event_type, "dispatch_interval": time}
            events.append(Made(line, start | fields))
        return dispatch, events


def _entries(name: str, pieces: Iterable[bytes]) -> Iterator[tuple[_Section, int, Any]]:
    """Each value in the two lists, and the line on which it starts. All else is passed over."""
    tokens, key, depth = tokens_in(name, pieces), "", 0
    for line, kind, value in tokens:
        if kind == "start_array" and (section := _SECTIONS.get(key)):
            for start, first, scalar in tokens:
                if first == "end_array":
                    break
                limited = islice(tokens, MAX_VALUES_IN_AN_ENTRY)
                yield section, start, _built(f"{name}:{start}", first, scalar, limited, depth + 1)
        else:
            depth += kind.startswith("start_") - kind.startswith("end_")
            check_nesting(f"{name}:{line}", depth)
        key = value.lower() if kind == "map_key" else ""


def _built(
    place: str, kind: str, scalar: Any, tokens: Iterator[tuple[int, str, Any]], depth: int
) -> Any:
    """The value that starts with that token."""
    if not kind.startswith("start_"):
        is_number = isinstance(scalar, Decimal) or type(scalar) is int
        return min(max(float(Decimal(scalar)), -1e300), 1e300) if is_number else scalar
    check_nesting(place, depth + 1)
    keys, values = list[str](), list[Any]()
    for _, inner, value in tokens:
        if inner.startswith("end_"):
            return dict(zip(keys, values, strict=True)) if kind == "start_map" else values
        if inner == "map_key":
            keys.append(value.lower())
        else:
            values.append(_built(place, inner, value, tokens, depth + 1))
    raise CannotRunError(f"{place}: an entry has over {MAX_VALUES_IN_AN_ENTRY:,} values")
