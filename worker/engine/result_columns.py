"""Five-minute results as arrays, which is how a charge gives them and how they reach a file."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import orjson

from worker.engine.state.ledger import digest
from worker.model.calendar import FIVE_MINUTES
from worker.model.period import Period
from worker.model.result_fields import Status
from worker.model.results import Result, heading
from worker.rules.arrays import Floats, Integers, with_nulls


class Fleet(NamedTuple):
    """The applicable facilities, and whose they are."""

    facilities: list[str]
    participants: list[str]
    owner_index: Integers  # for each facility, into `participants`

    @property
    def owners(self) -> list[str]:
        return [self.participants[index] for index in self.owner_index.tolist()]


@dataclass(frozen=True)
class ResultColumns:
    """Results of one type, Trading Day and fleet. Each list and array has a row for each."""

    fleet: Fleet
    dispatches: list[int]
    fields: list[dict[str, Any]]  # all but the heading and the rows
    by_facility: Mapping[str, Any]  # each field of `facilities`, with a column for each
    by_participant: Mapping[str, Floats]  # likewise, with NaN for null
    words: Mapping[str, Sequence[str]]  # what the integers of a field stand for
    # The engine fills in the rest.
    type: str = ""
    market: str = ""
    status: Status = "estimate"
    revisions: list[int] = field(default_factory=list)

    def digests(self) -> Iterator[bytes]:
        """Of each result, less its heading."""
        fleet = digest(orjson.dumps([*self.fleet[:2], self.fleet.owner_index.tolist()]))
        arrays = (*self.by_facility.values(), *self.by_participant.values())
        # A NaN's bits differ between processors.
        figures = np.nan_to_num(np.hstack(arrays, dtype=np.float64), copy=False, nan=np.inf)
        for fields, row in zip(self.fields, figures, strict=True):
            yield digest(fleet, orjson.dumps(fields), row.tobytes())

    def take(self, rows: Sequence[int]) -> "ResultColumns":
        """`rows` must ascend."""
        if len(rows) == len(self.dispatches):
            return self
        return replace(
            self,
            dispatches=[self.dispatches[row] for row in rows],
            fields=[self.fields[row] for row in rows],
            by_facility={name: each[[*rows]] for name, each in self.by_facility.items()},
            by_participant={name: each[[*rows]] for name, each in self.by_participant.items()},
            revisions=[self.revisions[row] for row in rows],
        )

    def heading(self, row: int) -> dict[str, Any]:
        period = Period.of(FIVE_MINUTES, self.dispatches[row])
        return heading(self.type, self.market, period, self.status, self.revisions[row])

    def results(self) -> Iterator[Result]:
        named = {"facility": self.fleet.facilities, "participant": self.fleet.owners}
        for row, fields in enumerate(self.fields):
            facilities = named | {
                name: [self.words[name][at] for at in each[row].tolist()]
                if name in self.words
                else with_nulls(each[row])
                for name, each in self.by_facility.items()
            }
            participants: dict[str, list[Any]] = {"participant": self.fleet.participants}
            for name, each in self.by_participant.items():
                participants[name] = with_nulls(each[row])
            rows = {"facilities": _rows(facilities), "participants": _rows(participants)}
            yield self.heading(row) | fields | rows


def _rows(columns: Mapping[str, Sequence[Any]]) -> list[dict[str, Any]]:
    names = tuple(columns)
    return [dict(zip(names, row, strict=False)) for row in zip(*columns.values(), strict=True)]
