"""One journal partition: records in, results and checkpoints out. It knows nothing of Kafka."""

from collections.abc import Callable, Iterator, Mapping
from operator import itemgetter

import msgspec

from worker.calendar import parse_interval
from worker.engine.batch import Batch, Restate, Tick, Timing
from worker.engine.engine import Engine
from worker.engine.pages import Page, Pages
from worker.events import DEFAULT_MARKET
from worker.results import Refund, Result, Runway, rejection, shares_by_participant
from worker.stream.checkpoint import Checkpoint, CheckpointStore
from worker.stream.journal import Entry, decode_entry, encode_entry, format_of, without_repeats

_LATEST = ("", "latest intervals")
_LATEST_REFUNDS = ("", "latest refunds")


class LatestInterval(msgspec.Struct):
    interval: int
    missing: int
    sr_shares: dict[str, float]


class _Latest(Page):
    """Stored so that the metrics do not go blank for half an hour after a restart."""

    markets: dict[str, LatestInterval] = {}


class FacilityStanding(msgspec.Struct):
    dispatchable: float
    window_coverage: float
    rf_floor: float
    rf: float
    exempt_allowance: float


class LatestRefund(msgspec.Struct):
    interval: int
    outages_above_credits: int
    facilities: dict[str, FacilityStanding]


class _LatestRefunds(Page):
    markets: dict[str, LatestRefund] = {}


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
        self._timing = Timing()  # of the last record
        self.next_offset = self._store.next_offset
        self.received_us = 0  # when the record being applied reached the intake
        self.repeats = 0  # events dropped from that record

    @property
    def latest(self) -> dict[str, LatestInterval]:
        """Each market's last closed interval."""
        return self._pages.view(_LATEST, _Latest).markets

    @property
    def latest_refunds(self) -> dict[str, LatestRefund]:
        """Each market's last `refund` result."""
        return self._pages.view(_LATEST_REFUNDS, _LatestRefunds).markets

    @property
    def backlog(self) -> Mapping[str, int]:
        return self._engine.backlog

    def follow_up(self) -> bytes | None:
        """The journal record that would carry a restatement on, if one is under way."""
        return encode_entry(Entry(Restate(self._timing))) if self.backlog else None

    def apply(self, offset: int, value: bytes) -> Iterator[Result]:
        """Apply the next record. Run it to its end, or discard this object."""
        yield from filter(None, self.steps(offset, value))

    def steps(self, offset: int, value: bytes) -> Iterator[Result | None]:
        """As `apply`, with the engine's pauses."""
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
        elif isinstance(record, Tick):
            self.received_us = record.wall_us
        self._timing = record.timing
        refunds: dict[str, Refund] = {}
        for result in self._engine.steps(record, format_of(value)):
            if result and result["type"] == "runway":
                self._note(result)
            elif result and result["type"] == "refund":
                last = refunds.get(result["market"], result)
                refunds[result["market"]] = max(result, last, key=itemgetter("interval"))
            yield result
        for refund in refunds.values():
            self._note_refund(refund)

    def checkpoint(self) -> Checkpoint:
        """Take only once every result so far has been acknowledged by the broker."""
        return self._store.checkpoint(self._pages.take_changes(), self.next_offset)

    def _note(self, runway: Runway) -> None:
        interval, last = parse_interval(runway["interval"]), self.latest.get(runway["market"])
        if last is None or interval >= last.interval:
            shares = shares_by_participant(runway)
            latest = LatestInterval(interval, len(runway["missing"]), shares)
            self._pages.edit(_LATEST, _Latest).markets[runway["market"]] = latest

    def _note_refund(self, refund: Refund) -> None:
        interval = parse_interval(refund["interval"])
        last = self.latest_refunds.get(refund["market"])
        if last is None or interval >= last.interval:
            facilities = {
                each["facility"]: msgspec.convert(each, FacilityStanding)
                for each in refund["facilities"]
            }
            latest = LatestRefund(interval, len(refund["outage_above_credits"]), facilities)
            self._pages.edit(_LATEST_REFUNDS, _LatestRefunds).markets[refund["market"]] = latest
