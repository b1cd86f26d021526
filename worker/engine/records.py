"""A record is one entry of the journal: a batch of events, a tick of the wall clock or an order.

Records are all that the engine takes in, and they must decode for ever. So a field that is added
needs a default, and a stricter check belongs in the intake and not in a field's type.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TypeVar, cast

from msgspec import Struct, field

from worker.engine.reading_columns import ReadingColumns
from worker.model.calendar import FIVE_MINUTES, Cadence, format_time, parse_time_us
from worker.model.events.bases import Event
from worker.model.events.core import ScadaSample
from worker.model.events.listing import AnyEvent
from worker.model.rejections import Source
from worker.rules.rulebook import Override

T = TypeVar("T")


MAX_WAIT_SECONDS = 366 * 86_400  # for each of the times in Timing


class Timing(Struct, frozen=True):
    """When intervals close, and how fast revisions are issued.

    It travels with every record, so the journal replays alike after the settings change.
    """

    grace_seconds: int = 300
    sample_horizon_seconds: int = 86_400
    live_window_seconds: int = 21_600
    quiet_seconds: int = 5
    restatement_days: int | None = None  # revisions of more days than this go to the backlog
    dispatch_grace_seconds: int = 60

    def grace_seconds_at(self, cadence: Cadence) -> int:
        return self.dispatch_grace_seconds if cadence is FIVE_MINUTES else self.grace_seconds


class Origin(Struct, frozen=True):
    """A Kafka partition, or a file if `partition` is None."""

    name: str
    partition: int | None = None


class Samples(Struct, tag_field="type", tag="samples"):
    """A run of `scada_sample` events of version 0, as columns."""

    facility: list[str] = []
    time_us: list[int] = []
    mw: list[float] = []
    synchronised: list[bool | None] = []

    def event(self, row: int, market: str) -> ScadaSample:
        time = format_time(self.time_us[row])
        return ScadaSample(
            self.facility[row], time, self.mw[row], self.synchronised[row], market=market
        )


class Batch(Struct, tag_field="type", tag="batch"):
    """One market's events, in order. `received_us` is the wall time on a feed, else None."""

    market: str
    timing: Timing = field(default_factory=Timing)
    received_us: int | None = None
    parts: list[Samples | ReadingColumns | AnyEvent] = []
    origins: list[Origin] = []
    origin_index: list[int] = []  # for each event, into `origins`
    positions: list[int] = []  # for each event, its offset or line

    def add(self, event: Event, origin: Origin, position: int) -> None:
        if isinstance(event, ScadaSample) and not event.version:
            run = self.parts[-1] if self.parts else None
            if not isinstance(run, Samples):
                self.parts.append(run := Samples())
            run.facility.append(event.facility)
            run.time_us.append(parse_time_us(event.time))
            run.mw.append(event.mw)
            run.synchronised.append(event.synchronised)
        else:
            self.parts.append(event)
        self.origin_index.append(self._index_of(origin))
        self.positions.append(position)

    def extend(self, events: Sequence[Event], origin: Origin, positions: Sequence[int]) -> None:
        self.parts += parts_of(events)
        self.origin_index += [self._index_of(origin)] * len(events)
        self.positions += positions

    def add_columns(self, run: ReadingColumns, origin: Origin, positions: Sequence[int]) -> None:
        self.parts.append(run)
        self.origin_index += [self._index_of(origin)] * len(run)
        self.positions += positions

    def rows(self) -> Iterator[tuple[Event, Origin, int]]:
        """What was added, in order."""
        origins = (self.origins[index] for index in self.origin_index)
        return zip(self._events(), origins, self.positions, strict=True)

    def source(self, row: int) -> Source:
        return source_of(self.origins[self.origin_index[row]], self.positions[row])

    def _index_of(self, origin: Origin) -> int:
        if origin not in self.origins:
            self.origins.append(origin)
        return self.origins.index(origin)

    def _events(self) -> Iterator[Event]:
        for part in self.parts:
            if isinstance(part, Samples):
                yield from (part.event(row, self.market) for row in range(len(part.mw)))
            elif isinstance(part, ReadingColumns):
                yield from part.events(self.market)
            else:
                yield part


class Tick(Struct, tag_field="type", tag="tick"):
    """The wall clock, at a moment whose input has all been journalled."""

    wall_us: int
    timing: Timing = field(default_factory=Timing)


class Rules(Struct, tag_field="type", tag="rules"):
    """All of the user's overrides, for every market. They replace any earlier ones.

    None leaves the earlier ones standing, since a forgotten setting must not restate a month.
    """

    overrides: list[Override] | None = []
    timing: Timing = field(default_factory=Timing)
    shadows: dict[str, list[Override]] | None = {}  # by label, what each lays over those


class Restate(Struct, tag_field="type", tag="restate"):
    """Issue the next days of revisions from the backlog."""

    timing: Timing = field(default_factory=Timing)


class PublishedStatement(Struct):
    """The highest revision of a month's or a week's statement."""

    revision: int = 0  # or 0 for none
    rows: list[dict[str, str]] = []  # with the last number for any null


class PublishedMonth(Struct):
    """What the result topics hold of one market's Trading Month."""

    market: str
    month: int
    periods: dict[str, list[int]] = {}  # by type of result, the numbers of those that have one
    statement: PublishedStatement = field(default_factory=PublishedStatement)
    weeks: dict[int, PublishedStatement] = {}  # those that start in it, by their first day


class Upgrade(Struct, tag_field="type", tag="upgrade"):
    """Issue every result again above `floor`, in place of what an earlier release published.

    A list that is too long for one record comes in several, and the last starts the work.
    """

    floor: int
    published: list[PublishedMonth] = []
    is_last: bool = True
    timing: Timing = field(default_factory=Timing)


Record = Batch | Tick | Rules | Restate | Upgrade


def parts_of(events: Iterable[Event]) -> list[Samples | ReadingColumns | Event]:
    parts: list[Samples | ReadingColumns | Event] = []
    for kind, alike in groupby(events, type):
        run = cast(list[ScadaSample], list(alike))
        if kind is ScadaSample and not any([each.version for each in run]):  # noqa: C419  # quicker
            parts.append(
                Samples(
                    [each.facility for each in run],
                    [parse_time_us(each.time) for each in run],
                    [each.mw for each in run],
                    [each.synchronised for each in run],
                )
            )
        else:
            parts += run
    return parts


def by_market(
    events: Sequence[Event], sources: Sequence[T]
) -> dict[str, tuple[Sequence[Event], Sequence[T]]]:
    """Each market's events in order, with whatever says where each came from."""
    markets = [event.market for event in events]
    if markets and markets.count(markets[0]) == len(markets):
        return {markets[0]: (events, sources)}
    rows: dict[str, list[int]] = defaultdict(list)
    for row, market in enumerate(markets):
        rows[market].append(row)
    return {
        market: ([events[row] for row in own], [sources[row] for row in own])
        for market, own in rows.items()
    }


def source_of(origin: Origin, position: int) -> Source:
    if origin.partition is None:
        return {"file": origin.name, "line": position}
    return {"topic": origin.name, "partition": origin.partition, "offset": position}
