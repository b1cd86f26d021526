"""One journal partition: records in, results and checkpoints out. It knows nothing of Kafka."""

from collections.abc import Callable, Iterator

import msgspec

from worker.calendar import parse_interval
from worker.engine.batch import Batch
from worker.engine.engine import Engine
from worker.engine.pages import Page, Pages
from worker.events import DEFAULT_MARKET
from worker.results import Result, Runway, rejection, shares_by_participant
from worker.stream.checkpoint import Checkpoint, CheckpointStore
from worker.stream.journal import decode_entry, without_repeats

_LATEST = ("", "latest intervals")


class LatestInterval(msgspec.Struct):
    interval: int
    missing: int
    sr_shares: dict[str, float]


class _Latest(Page):
    """Stored so that the metrics do not go blank for half an hour after a restart."""

    markets: dict[str, LatestInterval] = {}


class JournalPartition:
    """Resumes from the checkpoint that `read` leads to, or from nothing if not `resume`."""

    def __init__(
        self, topic: str, partition: int, read: Callable[[str], bytes | None], resume: bool = True
    ) -> None:
        self.topic = topic
        self.partition = partition
        self._store = CheckpointStore(partition, read, resume)
        self._pages = Pages(self._store.read_page)
        self._engine = Engine(self._pages)
        self.next_offset = self._store.next_offset
        self.received_us = 0  # when the record being applied reached the intake
        self.repeats = 0  # events dropped from that record

    @property
    def latest(self) -> dict[str, LatestInterval]:
        """Each market's last closed interval."""
        return self._pages.view(_LATEST, _Latest).markets

    def apply(self, offset: int, value: bytes) -> Iterator[Result]:
        """Apply the next record. Run it to its end, or discard this object."""
        assert offset == self.next_offset, "a journal record must be applied once, in order"
        self.next_offset, self.repeats = offset + 1, 0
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
            self.received_us, count = record.received_us or 0, len(record.positions)
            record = without_repeats(record, entry.spans, self._pages)
            self.repeats = count - len(record.positions)
        else:
            self.received_us = record.wall_us
        for result in self._engine.apply(record):
            if result["type"] == "runway":
                self._note(result)
            yield result

    def checkpoint(self) -> Checkpoint:
        """Take only once every result so far has been acknowledged by the broker."""
        return self._store.checkpoint(self._pages.take_changes(), self.next_offset)

    def _note(self, runway: Runway) -> None:
        interval, last = parse_interval(runway["interval"]), self.latest.get(runway["market"])
        if last is None or interval >= last.interval:
            shares = shares_by_participant(runway)
            latest = LatestInterval(interval, len(runway["missing"]), shares)
            self._pages.edit(_LATEST, _Latest).markets[runway["market"]] = latest
