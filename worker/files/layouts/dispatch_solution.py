"""A dispatch solution is what AEMO's dispatch engine decided for five minutes, as 24 MB of JSON.

It has 24 intervals, and only its primary one binds. The rest are forecasts, and are never used. The
primary comes first, so reading stops after about a twentieth of the file.

Its events have versions that give each source its rank, whatever the order of arrival:

| Events | The first file | A correction | AEMO's daily files |
|---|---|---|---|
| Risks, prices, requirements and samples | -2 | -1 | 0 |
| Enablement | 1 | 2 | 0, since the market schedule has no performance factors |
"""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import takewhile
from typing import Any, NamedTuple

from worker.files.json_tokens import Token, check_nesting, entry_from, pass_over, tokens_in
from worker.files.layouts.event_columns import Fields
from worker.files.layouts.guesses import Guesses
from worker.files.layouts.trading_day_report import NO_NETWORK_RISK
from worker.files.lines import Made
from worker.model.bad_event import BadEventError
from worker.model.calendar import DISPATCH_US, FIVE_MINUTES
from worker.model.checks import dispatch_start_us, is_name
from worker.model.errors import CannotRunError
from worker.model.text import printable

EVENT_TYPES_GIVEN = {
    *("raise_price", "raise_requirement", "energy_requirement", "raise_enablement"),
    *("network_risk", "facility_risk", "scada_sample"),
}
# A correction has more after its time, such as `_AffectedDispatchInterval`.
FILE_NAME = re.compile(r"ReferenceDispatchSolution_(?P<time>\d{12})(?P<correction>_[A-Z].*)?\.json")

_MOST_INTERVALS = 1000
_RAISE = "contingencyraise"
# The keys of an interval that are read, in lower case as all keys here are.
_USED = {
    *("dispatchinterval", "dispatchtype", "scenario", "schedule", "facilityscheduledetails"),
    *("definedcontingency", "prices", "marketservicerequirements"),
}


class Solution(NamedTuple):
    """The primary interval of one file."""

    line: int
    dispatch: int
    fields: Fields
    issued: str | None  # the time at which the file was made
    is_correction: bool

    def events(self) -> Iterator[Fields]:
        """Facility Risks close the interval, so they follow all else that it needs.

        The decoder judges each one's fields.
        """
        start = FIVE_MINUTES.format(self.dispatch)
        version, of_enablement = (-1, 2) if self.is_correction else (-2, 1)
        common: Fields = {"dispatch_interval": start, "version": version}
        common |= {"as_at": self.issued} if self.issued else {}
        details = self.details

        yield from (each | common for each in self._market_values())
        yield from (e | common | {"version": of_enablement} for e in self._enablements())
        yield from (each | common for each in self._network_risks())
        for name, own in details.items():
            if (mw := own.get("facilityrisk")) is not None:
                yield {"type": "facility_risk", "facility": name, "mw": _at_least_0(mw)} | common
        for name, own in details.items():
            if (mw := own.get("initialmw")) is not None:
                sample = {"facility": name, "time": start, "mw": mw, "version": version}
                yield {"type": "scada_sample"} | sample

    @property
    def details(self) -> dict[str, Fields]:
        """By facility."""
        return _by_facility(self.fields.get("facilityscheduledetails"))

    def _market_values(self) -> Iterator[Fields]:
        for kind, field, section, key in (
            ("raise_price", "price", "prices", _RAISE),
            ("raise_requirement", "mw", "marketservicerequirements", _RAISE),
            ("energy_requirement", "mw", "marketservicerequirements", "energy"),
        ):
            values = self.fields.get(section)
            if isinstance(values, dict) and values.get(key) is not None:
                yield {"type": kind, field: values[key]}

    def _enablements(self) -> Iterator[Fields]:
        details, services = self.details, _objects(self.fields.get("schedule"))
        own = [each for each in services if str(each.get("marketservice")).lower() == _RAISE]
        # A correction must also take away what the first file gave to any facility.
        enabled_mw: Fields = dict.fromkeys(details if own and self.is_correction else (), 0)
        for service in own:
            listed = _by_facility(service.get("facilityschedule"))
            enabled_mw |= {name: each.get("quantity") or 0 for name, each in listed.items()}
        for name, mw in enabled_mw.items():
            factor = details.get(name, {}).get("contingencyraisepf")
            event = {"type": "raise_enablement", "facility": name, "mw": mw}
            yield event | {"performance_factor": factor} if mw and factor is not None else event

    def _network_risks(self) -> Iterator[Fields]:
        has_any = False
        for each in _objects(self.fields.get("definedcontingency")):
            mw, members = _at_least_0(each.get("valueofcontingency")), _members_of(each)
            if mw is not None and (mw or members):
                has_any = True
                event = {"type": "network_risk", "contingency": each.get("id"), "mw": mw}
                yield event | {"facilities": members} if members else event
        if self.is_correction and not has_any:
            yield NO_NETWORK_RISK


def read_solution(name: str, pieces: Iterable[bytes]) -> Solution:
    """A solution, from no more pieces of its file than it needs. Raises CannotRunError."""
    heading: Fields = {}
    intervals: list[tuple[int, Fields]] = []  # those not yet known to be forecasts
    for found in _parts(name, tokens_in(name, pieces), heading):
        intervals += [found] if found else []
        if len(intervals) > _MOST_INTERVALS:
            raise CannotRunError(f"{name} has over {_MOST_INTERVALS:,} intervals")
        if primary := heading.get("primarydispatchinterval"):
            dispatch = _dispatch_of(name, primary)
            for line, fields in intervals:
                if _dispatch_of(name, fields.get("dispatchinterval")) == dispatch:
                    named = FILE_NAME.search(name)
                    is_correction = bool(named and named["correction"])
                    solution = Solution(line, dispatch, fields, _issued(heading), is_correction)
                    return _checked(name, solution)
            intervals.clear()
    raise CannotRunError(f"{name} is a dispatch solution with no primary interval in it")


def solution_events(name: str, pieces: Iterable[bytes], guesses: Guesses) -> Iterator[Made]:
    """A file's events, after a guess at each registration."""
    solution = read_solution(name, pieces)
    for facility, own in solution.details.items():
        if is_name(facility) and (own.get("facilityrisk"), own.get("initialmw")) != (None, None):
            interval = FIVE_MINUTES.interval_of(solution.dispatch)
            guesses.see(facility, facility, interval, solution.line)
    yield from guesses.take()
    yield from (Made(solution.line, each) for each in solution.events())


def _parts(
    name: str, tokens: Iterator[Token], heading: Fields
) -> Iterator[tuple[int, Fields] | None]:
    """Each interval with its line, and None whenever a plain value has been put in `heading`."""
    key, depth = "", 0
    for line, kind, value in tokens:
        if key == "solutiondata" and kind == "start_array":
            for first in takewhile(lambda token: token[1] != "end_array", tokens):
                yield first[0], _interval_from(name, first, tokens, depth + 1)
        elif key in ("primarydispatchinterval", "dispatchdataissueid") and kind == "string":
            heading[key] = value
            yield None
        else:
            depth += kind.startswith("start_") - kind.startswith("end_")
            check_nesting(f"{name}:{line}", depth)
        key = value.lower() if kind == "map_key" else ""


def _interval_from(name: str, first: Token, tokens: Iterator[Token], depth: int) -> Fields:
    if first[1] != "start_map":
        raise CannotRunError(f"{name}:{first[0]}: `solutionData` must be a list of objects")
    fields = {}
    for _, _, key in takewhile(lambda token: token[1] != "end_map", tokens):
        if key.lower() in _USED:
            fields[key.lower()] = entry_from(name, next(tokens), tokens, depth + 1)
        else:
            pass_over(name, next(tokens), tokens, depth + 1)
    return fields


def _dispatch_of(name: str, time: object) -> int:
    try:
        return dispatch_start_us("dispatchInterval", str(time)[:65]) // DISPATCH_US
    except BadEventError as error:
        raise CannotRunError(printable(f"{name}: {error}")) from None


def _checked(name: str, solution: Solution) -> Solution:
    """Pre-dispatch and the other scenarios have the same layout, but none of them binds."""
    for key, binding in (("dispatchtype", "Dispatch"), ("scenario", "Reference")):
        if (given := str(solution.fields.get(key) or binding)).lower() != binding.lower():
            problem = f"{name} is AEMO's {given[:40]} solution, a forecast, which is not read"
            raise CannotRunError(printable(problem))
    if not solution.details:
        raise CannotRunError(f"{name} is a dispatch solution with no `facilityScheduleDetails`")
    return solution


def _issued(heading: Fields) -> str | None:
    """An issue's id starts with its time in AWST, as in 20261029225106794_4638."""
    if digits := re.match(r"20[0-9]{12}", heading.get("dispatchdataissueid", "")):
        with suppress(ValueError):
            return datetime.strptime(digits[0] + "+0800", "%Y%m%d%H%M%S%z").isoformat()
    return None


def _objects(value: Any) -> list[Fields]:
    return [each for each in value if isinstance(each, dict)] if isinstance(value, list) else []


def _by_facility(value: Any) -> dict[str, Fields]:
    return {str(each.get("facilitycode") or ""): each for each in _objects(value)}


def _members_of(contingency: Fields) -> Any:
    """A contingency's facilities. AEMO may list codes, or objects that each have one."""
    members = contingency.get("associatedfacilities") or []
    return [*_by_facility(members)] or members


def _at_least_0(mw: Any) -> Any:
    """Chosen: a negative risk counts as 0."""
    return max(mw, 0.0) if isinstance(mw, float) else mw
