"""One journal partition: records in, results and checkpoints out. It knows nothing of Kafka."""

import zlib
from collections.abc import Callable, Iterator, Mapping

from worker.engine.batch import Batch, Restate, Tick, Timing
from worker.engine.engine import Engine
from worker.engine.state.pages import Pages
from worker.model.fields import DEFAULT_MARKET
from worker.model.rejections import rejection
from worker.model.results import Result
from worker.stream.checkpoint import Checkpoint, CheckpointStore
from worker.stream.journal import Entry, decode_entry, encode_entry, format_of, without_repeats
from worker.stream.latest import (
    Latest,
    LatestCaveats,
    LatestCost,
    LatestInterval as LatestInterval,
    LatestRefund,
)


class JournalPartition:
    """Resumes from the checkpoint that `read` leads to, or from nothing if not `resume`."""

    def __init__(
        self, topic: str, partition: int, read: Callable[[str], bytes | None], resume: bool = True
    ) -> None:
        self.topic = topic
        self.partition = partition
        self._store = CheckpointStore(partition, read, resume)
        self._pages = Pages(self._store.read_page, self._store.page_names)
        self._engine = Engine(self._pages)
        self._latest = Latest(self._pages)
        self._timing = Timing()  # of the last record
        self.next_offset = self._store.next_offset
        self.record_crc32 = self._store.record_crc32  # of the last record applied
        self.received_us = 0  # when the record being applied reached the intake
        self.events = 0  # in that record
        self.repeats = 0  # of those, the ones dropped

    @property
    def pages(self) -> Pages:
        return self._pages

    @property
    def latest(self) -> dict[str, LatestInterval]:
        """Each market's last closed interval."""
        return self._latest.runways

    @property
    def latest_refunds(self) -> dict[str, LatestRefund]:
        """Each market's last `refund` result."""
        return self._latest.refunds

    @property
    def latest_costs(self) -> dict[str, LatestCost]:
        """Each market's last `reserve_cost` result."""
        return self._latest.costs

    @property
    def latest_caveats(self) -> dict[str, dict[str, LatestCaveats]]:
        """Of each market's latest result of each type."""
        return self._latest.caveats

    @property
    def backlog(self) -> Mapping[str, int]:
        return self._engine.backlog

    def follow_up(self) -> bytes | None:
        """The journal record that would carry a restatement on, if one is under way."""
        return encode_entry(Entry(Restate(self._timing))) if self.backlog else None

    def apply(self, offset: int, value: bytes) -> Iterator[Result]:
        """Apply the next record. Run it to its end, or discard this object.

        Offsets may be skipped, as where a transactional copier has left its markers.
        """
        yield from filter(None, self.steps(offset, value))

    def steps(self, offset: int, value: bytes) -> Iterator[Result | None]:
        """As `apply`, with the engine's pauses."""
        assert offset >= self.next_offset, "a journal record must be applied once, in order"
        self.next_offset, self.events, self.repeats = offset + 1, 0, 0
        self.record_crc32 = zlib.crc32(value)
        entry = decode_entry(value)
        if entry is None:
            yield rejection(
                DEFAULT_MARKET,
                "unreadable",
                "this is not a journal record: send events to an input topic",
                {"topic": self.topic, "partition": self.partition, "offset": offset},
                value,
            )
            return
        record = entry.record
        if isinstance(record, Batch):
            self.received_us, self.events = record.received_us or 0, len(record.positions)
            record = without_repeats(record, entry.spans, self._pages)
            self.repeats = self.events - len(record.positions)
        elif isinstance(record, Tick):
            self.received_us = record.wall_us
        self._timing = record.timing
        yield from self._latest.watch(self._engine.steps(record, format_of(value)))

    def checkpoint(self) -> Checkpoint:
        """Take only once every result so far has been acknowledged by the broker."""
        return self._store.checkpoint(
            self._pages.take_changes(), self.next_offset, self.record_crc32
        )
