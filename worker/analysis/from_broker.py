"""Opens a case from Kafka."""

from collections.abc import Collection
from contextlib import aclosing

from worker.analysis.witness import Witness
from worker.engine.records import Batch, Origin, source_of
from worker.engine.result_types import DECLARED, last_revision
from worker.figures.evidence import Case
from worker.host.settings import Cluster
from worker.model.calendar import INTERVAL_US
from worker.model.period import Period
from worker.model.result_fields import first_revision
from worker.state.market_state import MarketState
from worker.state.partition_state import state_of
from worker.stream.follow import read_range
from worker.stream.formats import UpgradingError
from worker.stream.journal import decode_entry
from worker.stream.lookup import published_revisions
from worker.stream.partition import JournalPartition
from worker.stream.snapshot import extent_for, kept_with, read_snapshot
from worker.stream.topics import JOURNAL


async def case_from_state(cluster: Cluster, market: str, periods: Collection[Period]) -> Case:
    """The workers' last checkpoint, with the revisions that the result topics still hold."""
    case = Case(state_of((await read_snapshot(cluster, market)).pages, market))
    for period in periods:
        await look_up(cluster, case, period, issued_in(case.state, period))
    return case


async def case_from_journal(cluster: Cluster, market: str, periods: Collection[Period]) -> Case:
    """Slow, since it settles all again, but it has every revision and each input's offset."""
    at, offsets = await extent_for(cluster, JOURNAL, await kept_with(cluster, market))
    partition = JournalPartition(at.topic, at.partition, lambda _: None)
    witness = Witness(market, periods)
    async with aclosing(read_range(cluster, at, 0, offsets.stop)) as messages:
        async for message in messages:
            value = message.value or b""
            entry = decode_entry(value, source_of(Origin(*at), message.offset))
            if entry and isinstance(entry.record, Batch):
                witness.see_batch(entry.record)
            witness.see_results(partition.apply(message.offset, value), tell_of_rejections=False)
    if partition.is_upgrading:
        raise UpgradingError
    return witness.case(partition.pages)


def issued_in(state: MarketState, period: Period) -> dict[str, int]:
    """The types of result that the period has, each with a revision that it has reached."""
    reached = {name: last_revision(state, kind, period) for name, kind in DECLARED.items()}
    return {name: revision for name, revision in reached.items() if revision}


async def look_up(
    cluster: Cluster, case: Case, period: Period, issued: dict[str, int], last_only: bool = False
) -> None:
    since_ms = period.intervals.start * INTERVAL_US // 1000
    for kind, revision in issued.items():
        own = period.in_cadence(DECLARED[kind].cadence)
        found = await published_revisions(
            cluster,
            kind,
            f"{case.state.market}|{own}",
            0 if DECLARED[kind].is_issued_ahead else since_ms,
            revision if last_only else first_revision(revision),
        )
        case.published[kind, str(own)] = found
