"""`settle`, and what it gives."""

import copy
import json
import os
from collections.abc import Collection, Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self, cast

from worker.analysis.archive import Archive
from worker.analysis.caveats import first_of_each
from worker.analysis.statement_choice import StatementChoice
from worker.analysis.witness import Witness
from worker.api.questions import FoundStatement, Questions
from worker.api.replay import Replay
from worker.api.sources import Source, for_json, readables
from worker.engine.latest import every_result
from worker.engine.records import MAX_WAIT_SECONDS, Batch, Timing
from worker.engine.result_types import RESULT_TYPES, known_type
from worker.figures.evidence import Case
from worker.figures.result_columns import (
    Results,
    each_result,
    fields_by_period,
)
from worker.files.read_options import AS_FOUND, DecimalMark, ReadOptions, checked
from worker.files.replay import replay_batches, spooled_pages
from worker.files.spool import Spool
from worker.model.caveats import Caveat
from worker.model.errors import CannotRunError
from worker.model.fields import DEFAULT_MARKET
from worker.model.period import Period
from worker.model.rejections import Rejected
from worker.model.results import Result
from worker.rules.overrides import parse_overrides, parse_shadows
from worker.state.partition_state import PARTITION_STATE, PartitionState, state_of

if TYPE_CHECKING:
    import pyarrow

_TIMING = Timing()

Rules = Mapping[str, Any] | str  # text is JSON, as on the command line


def settle(
    *sources: Source,
    finalise: bool = False,
    rules: Rules | None = None,
    shadows: Rules | None = None,
    market: str | None = None,
    event_type: str | None = None,
    column: Mapping[str, str] | None = None,
    nmi_map: str | os.PathLike[str] | None = None,
    capacity_prices: str | os.PathLike[str] | None = None,
    monthly_price: float | None = None,
    encoding: str | None = None,
    decimal_mark: Literal["point", "comma"] | None = None,
    month_first: bool = False,
    inclusive_ends: bool | None = None,
    max_unpacked_mib: int = AS_FOUND.max_unpacked_mib,
    grace_seconds: int = _TIMING.grace_seconds,
    dispatch_grace_seconds: int = _TIMING.dispatch_grace_seconds,
    sample_horizon_seconds: int = _TIMING.sample_horizon_seconds,
) -> "Settled":
    """Settle paths, open files, events and pandas, Polars or Arrow tables, in the order given.

    `finalise` closes every month and week. `rules` overrides parameters, as in {"rf_max": 5}.
    `market` is the one that questions are about: by default the only one, or else WEM. Each other
    argument is the option of `wemsettle replay` with that name. Raises CannotRunError.
    """
    waits = grace_seconds, dispatch_grace_seconds, sample_horizon_seconds
    if not all(type(each) is int and 0 <= each <= MAX_WAIT_SECONDS for each in waits):
        raise CannotRunError(f"a time to wait is whole seconds, from 0 to {MAX_WAIT_SECONDS:,}")
    reading = ReadOptions(
        event_type=event_type,
        nmi_map=Path(nmi_map) if nmi_map else None,
        monthly_price=monthly_price,
        encoding=encoding,
        decimal_mark=cast(DecimalMark | None, decimal_mark),
        month_first=month_first,
        max_unpacked_mib=max_unpacked_mib,
        column=[f"{heading}={field}" for heading, field in (column or {}).items()],
        capacity_prices=Path(capacity_prices) if capacity_prices else None,
        inclusive_ends=inclusive_ends,
    )
    replay = Replay(
        overrides=parse_overrides(_json("rules", rules)),
        shadows=parse_shadows(_json("shadows", shadows)),
        reading=checked(reading),
        timing=Timing(
            grace_seconds, sample_horizon_seconds, dispatch_grace_seconds=dispatch_grace_seconds
        ),
        finalise=finalise,
        files=readables(sources),
    )
    if not replay.files:
        raise CannotRunError("there is nothing to settle: give files, events or tables")
    return Settled(replay, market)


class Settled(Questions):
    """The results of `settle`. They wait in temporary files, and suit one thread at a time."""

    def __init__(self, replay: Replay, market: str | None) -> None:
        self._pages, self._batches = spooled_pages(), Spool[None, Batch]()
        markets = set[str]()

        def keep(batch: Batch) -> None:  # an explanation says where each input came from
            markets.add(batch.market)
            self._batches.add(None, batch)

        with replay.results(every_result, self._pages, keep) as results:
            self._archive = Archive(results)
        market = market or (markets.pop() if len(markets) == 1 else DEFAULT_MARKET)
        super().__init__(market, replay.reading, replay.timing, replay.finalise)
        self.rejected_count = self._archive.rejected_count
        self._rules = replay.rules

    def table(self, result_type: str) -> "pyarrow.Table":
        """The results of a type, such as "runway", for every market.

        It has the rows of `wemsettle replay --latest`, and `start`, which is the period as a
        timestamp. "rejected" and "caveats" are tables too.
        """
        from worker.api import tables

        if result_type == "caveats":
            return tables.caveat_table(self._caveats())
        return tables.result_table(result_type, self._of_type(result_type))

    def results(self, result_type: str) -> Iterator[Result]:
        """The same results whole, as they are on that type's Kafka topic."""
        return (each for own in self._of_type(result_type) for each in each_result(own))

    @cached_property
    def rejected(self) -> list[Rejected]:
        """The input that could not be used, each with its place and the reason."""
        return cast(list[Rejected], [*self._archive.of_type("rejected")])

    @cached_property
    def caveats(self) -> list[Caveat]:
        """Why figures may be wrong: the first for each code and facility, the gravest first."""
        return first_of_each(caveat for _, own in self._caveats() for caveat in own)

    @property
    def markets(self) -> list[str]:
        """With any shadows."""
        return sorted(self._pages.view(PARTITION_STATE, PartitionState).markets)

    def in_market(self, market: str) -> Self:
        """The same results, for questions about another market."""
        other = copy.copy(self)
        other.market = market
        return other

    def __repr__(self) -> str:
        kinds = ", ".join(self._archive.result_types) or "no results"
        return f"<Settled {self.market}: {kinds}; {self.rejected_count:,} line(s) rejected>"

    def _of_type(self, result_type: str) -> Iterator[Results]:
        return self._archive.of_type(known_type(result_type, RESULT_TYPES))

    def _caveats(self) -> Iterator[tuple[tuple[str, str, str], list[Caveat]]]:
        """Each result's caveats, with its type, market and period."""
        for results in (each for kind in RESULT_TYPES for each in self._archive.of_type(kind)):
            for key, fields in fields_by_period(results):
                if caveats := fields.get("caveats"):
                    yield key, caveats

    def _case(self, periods: Collection[Period], every_revision: bool = False) -> Case:
        witness, results = Witness(self.market, periods), self._archive.about(periods)
        if every_revision:
            batches = self._batches.read(None)
            results = replay_batches(batches, self._rules, self._finalise, spooled_pages(), None)
        witness.see_results(results, tell_of_rejections=False)
        if any(each.interval is not None for each in periods):
            for batch in self._batches.read(None):
                witness.see_batch(batch)
        return witness.case(self._pages)

    def _statement(self, choice: StatementChoice) -> FoundStatement:
        choice.take(cast(Iterator[Result], self._archive.of_type(choice.result_type)))
        return choice.of_files(), lambda: state_of(self._pages, self.market)


def _json(name: str, rules: Rules | None) -> str | None:
    try:
        return rules if isinstance(rules, str | None) else json.dumps(rules, default=for_json)
    except (TypeError, ValueError, RecursionError) as error:
        raise CannotRunError(f"{name}: {error}") from error
