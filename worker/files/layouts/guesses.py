"""Registrations for facilities that a file has readings for, and nothing else about."""

import logging
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

from worker.files.lines import Made
from worker.model.calendar import format_interval, intervals_of, month_of
from worker.model.checks import is_name
from worker.model.facility_codes import class_by_code
from worker.model.fields import DEFAULT_MARKET

_log = logging.getLogger(__name__)


@dataclass
class _Month:
    starts: set[int]  # of the events given so far, which can be replaced but not withdrawn
    first_seen: dict[str, int] = field(default_factory=dict)  # an interval for each participant


class Guesses:
    """Each is for one Trading Month, so that a facility that leaves the files is not missing."""

    def __init__(self) -> None:
        self._months: dict[tuple[str, int, str], _Month] = {}  # by facility, month and market
        self._due: dict[tuple[str, int, str], int] = {}  # with the line that calls for it
        self._spellings: dict[tuple[str, str], set[str]] = {}

    def see(
        self,
        facility: str,
        participant: str,
        interval: int,
        line: int,
        market: str = DEFAULT_MARKET,
    ) -> None:
        key = facility, month_of(interval), market
        if key not in self._months:
            self._months[key] = _Month({intervals_of(key[1]).start})
        first_seen = self._months[key].first_seen
        if interval < first_seen.get(participant, interval + 1):
            if list(first_seen) != [participant] and is_name(facility):
                self._due.setdefault(key, line)
                self.warn_if_respelt("facilities", facility, line)
                self.warn_if_respelt("participants", participant, line)
            first_seen[participant] = interval

    def take(self) -> Iterator[Made]:
        due, self._due = self._due, {}
        for (facility, number, market), line in due.items():
            month = self._months[facility, number, market]
            first, *later = sorted(month.first_seen, key=month.first_seen.__getitem__)
            month.starts.update(month.first_seen[each] for each in later)
            for start in sorted(month.starts):
                owners = [first, *(each for each in later if month.first_seen[each] <= start)]
                fields = {
                    "type": "facility",
                    "facility": facility,
                    "participant": owners[-1],
                    "class": class_by_code(facility),
                    "from": format_interval(start),
                    "to": format_interval(intervals_of(number).stop),
                    "assumed": True,
                }
                yield Made(
                    line, fields if market == DEFAULT_MARKET else fields | {"market": market}
                )

    def warn_if_respelt(self, kind: str, name: str, line: int) -> None:
        """No registration says which names are real, so a slip would split a share unseen."""
        folded = unicodedata.normalize("NFKC", name).casefold().strip(" .,;")
        known = self._spellings.setdefault((kind, folded), {name})
        if name not in known:
            _log.warning("%a on line %d and %a are taken as two %s", name, line, min(known), kind)
            known.add(name)
