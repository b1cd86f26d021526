"""Result columns are many results of one type, as a charge hands them over.

A result is what subscribers get for one market and interval: a JSON object, most often with a row
for each facility and one for each participant. As columns, those rows are arrays. So a day can be
compared with what was published, or written to a table, without building any of its results.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import blake2b
from typing import Any, NamedTuple

import numpy as np
import orjson

from worker.model.calendar import HALF_HOUR, Cadence
from worker.model.period import Period
from worker.model.result_fields import Status
from worker.model.results import Result, heading, period_of
from worker.rules.arrays import Floats, Integers, with_nulls


class Fleet(NamedTuple):
    """The facilities that a result lists, and whose they are."""

    facilities: list[str]
    participants: list[str]
    owner_index: Integers  # for each facility, into `participants`

    @classmethod
    def of(cls, facilities: Sequence[str], owners: Sequence[str]) -> "Fleet":
        participants = sorted(set(owners))
        places = {name: place for place, name in enumerate(participants)}
        return cls([*facilities], participants, np.array([places[o] for o in owners], np.int64))

    @property
    def owners(self) -> list[str]:
        return [self.participants[index] for index in self.owner_index.tolist()]


@dataclass(frozen=True)
class ResultColumns:
    """Results of one type, Trading Day and fleet. Each list and array has a row for each result."""

    type: str
    numbers: list[int]  # of their intervals, in order
    fields: list[dict[str, Any]]  # all but the heading and the arrays
    cadence: Cadence = HALF_HOUR
    fleet: Fleet = field(default_factory=lambda: Fleet.of([], []))
    # Each field of `facilities` and of `participants`, with a column for each. NaN is null.
    by_facility: Mapping[str, Any] = field(default_factory=dict)
    by_participant: Mapping[str, Floats] = field(default_factory=dict)
    words: Mapping[str, Sequence[str]] = field(default_factory=dict)  # what integers stand for
    # A charge leaves the heading to the engine.
    market: str = ""
    status: Status = "estimate"
    revisions: list[int] = field(default_factory=list)

    @property
    def day(self) -> int:
        return self.cadence.day_of(self.numbers[0])

    @property
    def periods(self) -> list[str]:
        """Each result's interval, as it is written."""
        return [*map(self.cadence.format, self.numbers)]

    def digests(self) -> Iterator[bytes]:
        """A digest of each result, less its revision."""
        common = digest(orjson.dumps([self.status, self.fleet.facilities, self.fleet.owners]))
        common = digest(common, orjson.dumps(self.fleet.participants))
        arrays = (*self.by_facility.values(), *self.by_participant.values())
        figures = np.hstack([np.zeros((len(self.numbers), 0)), *arrays], dtype=np.float64)
        figures[np.isnan(figures)] = np.inf  # a NaN's bits differ between processors
        for fields, row in zip(self.fields, figures, strict=True):
            yield digest(common, orjson.dumps(fields), row.tobytes())

    def take(self, rows: Sequence[int]) -> "ResultColumns":
        """The results in some rows, which must ascend."""
        if len(rows) == len(self.numbers):
            return self
        return replace(
            self,
            numbers=[self.numbers[row] for row in rows],
            fields=[self.fields[row] for row in rows],
            by_facility={name: each[[*rows]] for name, each in self.by_facility.items()},
            by_participant={name: each[[*rows]] for name, each in self.by_participant.items()},
            revisions=[self.revisions[row] for row in rows],
        )

    def heading(self, row: int) -> dict[str, Any]:
        period = Period.of(self.cadence, self.numbers[row])
        return heading(self.type, self.market, period, self.status, self.revisions[row])

    def results(self) -> Iterator[Result]:
        """Each result whole, as it is published."""
        facilities = {"facility": self.fleet.facilities, "participant": self.fleet.owners}
        participants = {"participant": self.fleet.participants}
        for row, fields in enumerate(self.fields):
            result = self.heading(row) | fields
            if self.by_facility:
                result["facilities"] = self._rows(facilities, self.by_facility, row)
            if self.by_participant:
                result["participants"] = self._rows(participants, self.by_participant, row)
            yield result

    def _rows(
        self, names: dict[str, list[str]], arrays: Mapping[str, Any], row: int
    ) -> list[dict[str, Any]]:
        columns: dict[str, list[Any]] = dict(names)
        for name, array in arrays.items():
            cells = with_nulls(array[row])
            columns[name] = [self.words[name][at] for at in cells] if name in self.words else cells
        keys = tuple(columns)
        return [
            dict(zip(keys, cells, strict=False)) for cells in zip(*columns.values(), strict=True)
        ]


# Statements, rejections and other results that are not of an interval come one at a time.
Results = Result | ResultColumns


def each_result(results: Results) -> Iterator[Result]:
    return results.results() if isinstance(results, ResultColumns) else iter([results])


def result_type_of(results: Results) -> str:
    return results.type if isinstance(results, ResultColumns) else str(results["type"])


def fields_by_period(results: Results) -> Iterable[tuple[tuple[str, str, str], Result]]:
    """Each result's type, market and period, with its fields. The arrays' may be left out."""
    if not isinstance(results, ResultColumns):
        return [((results["type"], results["market"], period_of(results)), results)]
    keys = ((results.type, results.market, period) for period in results.periods)
    return zip(keys, results.fields, strict=True)


def digest(*parts: bytes) -> bytes:
    return blake2b(b"\0".join(parts), digest_size=12).digest()
