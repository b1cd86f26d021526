"""Each result's last revision, by type. They are sorted out when they are first asked for."""

from collections.abc import Callable, Iterable, Iterator
from functools import cached_property

import msgspec
import orjson

from worker.charges.runway.columns import RunwayColumns
from worker.engine.result_columns import ResultColumns
from worker.engine.result_types import RESULT_TYPES
from worker.files.latest import Columns, Outcome, last_revisions, result_type_of
from worker.files.spool import Spool
from worker.model.calendar import FIVE_MINUTES, format_interval
from worker.model.caveats import Caveat
from worker.model.errors import CannotRunError, did_you_mean
from worker.model.results import Result, period_of

Place = tuple[str, str, str]  # a result's type, market and period


class _Typed(msgspec.Struct):
    type: str


class LastRevisions:
    def __init__(self, issued: Callable[[], Iterable[Outcome]]) -> None:
        self._issued = issued

    def outcomes(self, result_type: str) -> Iterator[Outcome]:
        """In order of time. Raises CannotRunError for a type that there never is."""
        kept = self._by_type.read(known_type(result_type, RESULT_TYPES))
        return (orjson.loads(each) if isinstance(each, bytes) else each for each in kept)

    def results(self, result_type: str) -> Iterator[Result]:
        outcomes = self.outcomes(result_type)
        return (r for e in outcomes for r in (e.results() if isinstance(e, Columns) else [e]))

    def caveats(self) -> Iterator[tuple[Place, list[Caveat]]]:
        for kind in RESULT_TYPES:
            for each in self.outcomes(kind):
                market = each.market if isinstance(each, Columns) else each["market"]
                for period, fields in _by_period(each):
                    if caveats := fields.get("caveats"):
                        yield (kind, market, period), caveats

    @cached_property
    def _by_type(self) -> Spool[str, Outcome | bytes]:
        spool = Spool[str, Outcome | bytes]()
        for each in last_revisions(self._issued()):
            if isinstance(each, bytes):
                spool.add(msgspec.json.decode(each, type=_Typed).type, each)
            else:
                spool.add(result_type_of(each), each)
        return spool


def known_type(name: str, known: Iterable[str]) -> str:
    """A topic's spelling will do. Raises CannotRunError."""
    names = list(known)
    if (result_type := name.replace("-", "_")) not in names:
        hint = did_you_mean(result_type, names) or f" Use one of {', '.join(names)}."
        raise CannotRunError(f"there is no type of result {name[:60]!r}.{hint}")
    return result_type


def _by_period(outcome: Outcome) -> Iterable[tuple[str, Result]]:
    if isinstance(outcome, RunwayColumns):
        return zip(map(format_interval, outcome.intervals), outcome.flags, strict=True)
    if isinstance(outcome, ResultColumns):
        return zip(map(FIVE_MINUTES.format, outcome.dispatches), outcome.fields, strict=True)
    return [(period_of(outcome), outcome)]
