"""`runway` results as arrays, which is how they reach a file."""

from collections.abc import Iterator, Sequence
from itertools import compress
from typing import Any, NamedTuple, cast

import numpy as np

from worker.charges.runway.results import FacilityShare, Runway
from worker.engine.result_columns import Fleet
from worker.model.period import Period
from worker.model.result_fields import Status
from worker.model.results import heading
from worker.rules.appendix_2.readings import MISSING, SOURCES
from worker.rules.arrays import Floats, Integers, with_nulls
from worker.rules.parameters import Method


class RunwayColumns(NamedTuple):
    """Results of one Trading Day and one fleet. From `intervals` on, each has a row for each."""

    market: str
    status: Status
    method: Method
    fleet: Fleet
    intervals: list[int]
    revisions: list[int]
    unregistered: list[list[str]]
    flags: list[dict[str, Any]]  # the fields that a result has only if need be
    mw: Floats  # these have a column for each facility
    rank: Integers
    fsrs: Floats
    source: Integers
    sr_share: Floats  # and this one for each participant

    @classmethod
    def withdrawn(
        cls, market: str, status: Status, method: Method, interval: int, revision: int
    ) -> "RunwayColumns":
        """One result, with no facility."""
        floats, integers = np.zeros((1, 0)), np.zeros((1, 0), np.int64)
        fleet, flags = Fleet([], [], integers[0]), {"withdrawn": True}
        figures = floats, integers, floats, integers, floats
        return cls(market, status, method, fleet, [interval], [revision], [[]], [flags], *figures)

    def take(self, rows: Sequence[int]) -> "RunwayColumns":
        """`rows` must ascend."""
        if len(rows) == len(self.intervals):
            return self
        chosen: dict[str, Any] = {}
        for name in self._fields[self._fields.index("intervals") :]:
            each = getattr(self, name)
            chosen[name] = [each[row] for row in rows] if isinstance(each, list) else each[[*rows]]
        return self._replace(**chosen)

    def results(self) -> Iterator[Runway]:
        (facilities, participants, _), owners = self.fleet, self.fleet.owners
        for row, interval in enumerate(self.intervals):
            columns = (with_nulls(each[row]) for each in (self.mw, self.rank, self.fsrs))
            sources = map(SOURCES.__getitem__, self.source[row].tolist())
            shares: list[FacilityShare] = [
                {"facility": f, "participant": p, "mw": m, "rank": r, "fsrs": s, "source": by}
                for f, p, m, r, s, by in zip(facilities, owners, *columns, sources, strict=True)
            ]
            period = Period.of_interval(interval)
            result = heading("runway", self.market, period, self.status, self.revisions[row]) | {
                "method": self.method,
                "facilities": shares,
                "participants": [
                    {"participant": name, "sr_share": share}
                    for name, share in zip(
                        participants, with_nulls(self.sr_share[row]), strict=True
                    )
                ],
                "missing": list(compress(facilities, (self.source[row] == MISSING).tolist())),
                "unregistered": self.unregistered[row],
                **self.flags[row],
            }
            yield cast(Runway, result)
