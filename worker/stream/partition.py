"""A journal partition has the records of some markets, and an engine that applies them in order.

Records go in here as bytes, and results and checkpoints come out. Nothing here talks to Kafka, so
the simulator runs the same code.
"""

import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping

from worker.engine.engine import Engine
from worker.engine.records import Batch, Origin, Rules, Tick, Timing, Upgrade, source_of
from worker.figures.result_columns import each_result, result_type_of
from worker.model.fields import DEFAULT_MARKET
from worker.model.rejections import rejection
from worker.model.results import Result
from worker.state.pages import Page, Pages
from worker.stream import formats
from worker.stream.checkpoint import Checkpoint, CheckpointStore
from worker.stream.journal import decode_entry, format_of, without_repeats
from worker.stream.last_figures import LastFigures
from worker.stream.rule_notices import Notice, rule_notices

MIGRATION = ("", "migration")


class Migration(Page):
    """Where a partition stands in the steps that `worker.stream.formats` lists.

    Silence belongs to the partition and not to a record, since an old worker can append a record
    after the `Upgrade`.
    """

    has_begun: bool = False  # whether any record has been applied
    is_silent: bool = False
    upgrade_offset: int = -1  # of the record that ended the silence


class JournalPartition:
    """The engine for one partition, resumed from the checkpoint that `read` leads to.

    It starts from nothing if not `resume`, or if that checkpoint is in an older format.
    `stored_keys` then lists what there is to delete.
    """

    def __init__(
        self,
        topic: str,
        partition: int,
        read: Callable[[str], bytes | None],
        resume: bool = True,
        stored_keys: Callable[[], Iterable[str]] = tuple,
    ) -> None:
        self.topic = topic
        self.partition = partition
        self._store = CheckpointStore(partition, read, resume, stored_keys)
        self.pages = Pages(self._store.read_page, self._store.page_names)
        self._engine = Engine(self.pages)
        self.last_figures = LastFigures(self.pages)
        self.next_offset = self._store.next_offset
        # The rest is of the last record, or the one that is being applied.
        self.record_crc32 = self._store.record_crc32
        self.timing = Timing()
        self.is_in_current_format = False
        self.received_us: int | None = None  # when its input reached the intake, if it has any
        self.events = 0
        self.repeats = 0  # of those events, the ones dropped
        self.losses = self._engine.losses  # and the ones that a higher version outranked
        self.notices: list[Notice] = []  # for the log

    @property
    def backlog(self) -> Mapping[str, int]:
        return self._engine.backlog

    @property
    def is_silent(self) -> bool:
        """Whether it is settling an older format's journal again, and so withholds results."""
        return self.pages.view(MIGRATION, Migration).is_silent

    @property
    def is_upgrading(self) -> bool:
        """Whether it is silent, or has yet to issue every result again."""
        return self.is_silent or self._engine.is_reissuing

    @property
    def needs_restating(self) -> bool:
        """Whether a `Restate` record has work to do."""
        return not self.is_silent and (bool(self.backlog) or self._engine.is_reissuing)

    @property
    def must_checkpoint(self) -> bool:
        """Whether the stored state misleads its readers, or has old pages to be rid of."""
        return self._store.is_upgrading != self.is_upgrading or self._store.has_leftovers

    def apply(self, offset: int, value: bytes) -> Iterator[Result]:
        """Apply the next record. Run it to its end, or discard this object.

        Offsets may be skipped, as where a transactional copier has left its markers.
        """
        yield from filter(None, self.steps(offset, value))

    def steps(self, offset: int, value: bytes) -> Iterator[Result | None]:
        """The record's results, with a None at each pause. Only rejections break a silence."""
        assert offset >= self.next_offset, "a journal record must be applied once, in order"
        self.next_offset, self.record_crc32 = offset + 1, zlib.crc32(value)
        self.received_us, self.events, self.repeats, self.notices = None, 0, 0, []
        self.losses.clear()
        source = source_of(Origin(self.topic, self.partition), offset)
        entry = decode_entry(value, source)
        if entry is None:
            advice = "this is not a journal record: send events to an input topic"
            yield rejection(DEFAULT_MARKET, "unreadable", advice, source, value)
            return
        record, self.timing = entry.record, entry.record.timing
        self.is_in_current_format = format_of(value) == formats.FORMAT
        if not self.pages.view(MIGRATION, Migration).has_begun:
            migration = self.pages.edit(MIGRATION, Migration)
            migration.has_begun, migration.is_silent = True, not self.is_in_current_format
        if isinstance(record, Batch):
            self.received_us, self.events = record.received_us, len(record.positions)
            record = without_repeats(record, entry.spans, self.pages)
            self.repeats = self.events - len(record.positions)
        elif isinstance(record, Tick):
            self.received_us = record.wall_us
        elif isinstance(record, Rules) and self.is_in_current_format:
            self.notices = list(rule_notices(self.pages, record))
        elif isinstance(record, Upgrade) and not self._takes(record, offset):
            return
        is_silent = self.is_silent
        for step in self.last_figures.watch(self._engine.steps(record)):
            if step and (not is_silent or result_type_of(step) == "rejected"):
                yield from each_result(step)
            elif not step:
                yield None

    def checkpoint(self) -> Checkpoint:
        """Take only once every result so far has been acknowledged by the broker."""
        is_upgrading = self.is_upgrading
        return self._store.checkpoint(
            self.pages.take_changes(), self.next_offset, self.record_crc32, is_upgrading
        )

    def _takes(self, upgrade: Upgrade, offset: int) -> bool:
        """Whether the record counts. An earlier format's does not, nor does a second owner's."""
        if not (self.is_silent and self.is_in_current_format):
            return False
        if upgrade.is_last:
            migration = self.pages.edit(MIGRATION, Migration)
            migration.is_silent, migration.upgrade_offset = False, offset
        return True
