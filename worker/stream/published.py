"""The published list is what earlier releases left in the result topics.

A silent partition reads it at the end of an upgrade, and puts it into the journal as `Upgrade`
records.
"""

from array import array
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import aclosing
from hashlib import blake2b
from typing import Annotated, Any

import msgspec
import numpy as np

from worker.engine.records import PublishedMonth, PublishedStatement, Timing, Upgrade
from worker.engine.result_types import DECLARED
from worker.engine.statements.statement import last_known
from worker.host.settings import Cluster
from worker.model.calendar import parse_day
from worker.model.errors import CannotRunError
from worker.model.period import Period
from worker.model.result_fields import is_money
from worker.model.results import Result
from worker.stream.follow import follow_topic
from worker.stream.formats import revision_floor
from worker.stream.journal import MAX_ENTRY_BYTES, Entry, encode_entry
from worker.stream.topics import TOPIC_OF, key_of


class _Statement(msgspec.Struct):
    """The part of a statement that every release has published in the same shape."""

    revision: Annotated[int, msgspec.Meta(ge=1, lt=2**62)]
    participants: list[dict[str, Any]]

    def __post_init__(self) -> None:
        for row in self.participants:
            amounts = [row[column] for column in row.keys() - {"participant", "so_far"}]
            is_named = isinstance(row.get("participant"), str)
            if not (is_named and all(each is None or is_money(each) for each in amounts)):
                raise ValueError("a row is not a participant's dollars")


class PublishedList:
    """Some markets' published keys and last statements, gathered a message at a time."""

    def __init__(self, markets: Collection[str]) -> None:
        self._markets = markets
        self._months: dict[tuple[str, int], PublishedMonth] = {}
        self._listed: set[tuple[str, bytes]] = set()

    def add(self, result_type: str, key: bytes, value: bytes) -> None:
        """Take a message of that type's topic. One that no worker wrote is passed over."""
        market, _, period_text = key.decode(errors="replace").rpartition("|")
        if market not in self._markets or (result_type, key) in self._listed:
            return
        if (period := _period_of(period_text, result_type)) is None:
            return
        place = market, period.month
        month = self._months.setdefault(place, PublishedMonth(*place))
        if result_type == "statement":
            _keep_if_highest(month.statement, value)
        elif result_type == "weekly_statement":
            _keep_if_highest(month.weeks.setdefault(period.number, PublishedStatement()), value)
        else:
            self._listed.add((result_type, key))
            month.periods.setdefault(result_type, []).append(period.number)

    def months(self) -> list[PublishedMonth]:
        return [self._months[place] for place in sorted(self._months)]


async def published_months(
    cluster: Cluster, markets: Collection[str], progressed: Callable[[], None]
) -> list[PublishedMonth]:
    """What the result topics hold of those markets. `progressed` is called for each message."""
    published = PublishedList(markets)
    for result_type in DECLARED if markets else ():
        messages = follow_topic(cluster, TOPIC_OF[result_type], forever=False)
        async with aclosing(messages):
            async for message in messages:
                progressed()
                if message.key and message.value:
                    published.add(result_type, message.key, message.value)
    return published.months()


def upgrade_records(months: Sequence[PublishedMonth], timing: Timing) -> list[bytes]:
    """The journal records that end a partition's silence. One will do, unless it is too large."""

    def records(part: Sequence[PublishedMonth], is_last: bool) -> Iterator[bytes]:
        record = encode_entry(Entry(Upgrade(revision_floor(), list(part), is_last, timing)))
        if len(record) <= MAX_ENTRY_BYTES or len(part) <= 1:
            yield record
        else:
            yield from records(part[: len(part) // 2], is_last=False)
            yield from records(part[len(part) // 2 :], is_last)

    return list(records(months, is_last=True))


class SentRejections:
    """The keys of the rejections in their topic, which is read when first asked about.

    Each is kept as eight bytes, since one faulty device can have caused millions.
    """

    def __init__(self, cluster: Cluster, progressed: Callable[[], None]) -> None:
        self._cluster = cluster
        self._progressed = progressed
        self._digests: Any = None

    async def has(self, rejection: Result) -> bool:
        if self._digests is None:
            self._digests = np.unique(await self._read())
        wanted = _digest(key_of(rejection))
        at = self._digests.searchsorted(wanted)
        return bool(at < len(self._digests) and self._digests[at] == wanted)

    async def _read(self) -> "array[int]":
        digests = array("q")
        async with aclosing(follow_topic(self._cluster, "rejected", forever=False)) as messages:
            async for message in messages:
                self._progressed()
                digests.append(_digest(message.key or b""))
        return digests


def _digest(key: bytes) -> int:
    return int.from_bytes(blake2b(key, digest_size=8).digest(), signed=True)


def _period_of(text: str, result_type: str) -> Period | None:
    """The period in a result's key. None unless it is written as a worker writes it."""
    kind = DECLARED[result_type]
    try:
        if kind.per == "week":  # its length is no part of its key
            period = Period.of_day(parse_day(text), week_days=0)
        else:
            period = Period.parse(text, cadence=kind.cadence)
    except (CannotRunError, ValueError, OverflowError):
        return None
    return period if (period.per, str(period)) == (kind.per, text) else None


def _keep_if_highest(kept: PublishedStatement, value: bytes) -> None:
    try:
        statement = msgspec.json.decode(value, type=_Statement)
    except (msgspec.DecodeError, UnicodeDecodeError):
        return
    if statement.revision > kept.revision:
        kept.revision = statement.revision
        earlier = last_known({}, kept.rows)
        kept.rows = [
            {"participant": name, **dollars}
            for name, dollars in last_known(earlier, statement.participants).items()
        ]
