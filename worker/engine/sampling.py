"""Records a market's SCADA samples, and keeps the readings that follow from them up to date."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator

from worker.engine.batch import Timing
from worker.engine.changes import Due
from worker.engine.closing import Closing
from worker.engine.held_samples import HeldSamples
from worker.engine.limits import MAX_FACILITIES, too_many_facilities
from worker.engine.state.day import Day, to_flag
from worker.engine.state.market_state import MarketState
from worker.engine.stretches import Stretch
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    DISPATCHES_PER_INTERVAL,
    FIRST_DISPATCH,
    INTERVAL_US,
    day_of,
    days_of,
    format_time,
)
from worker.rules.appendix_2.energy import to_milliwatts


class Sampling(Closing):
    """Lives for one record. Samples are added up late and together, like results."""

    def __init__(self, books: MarketState, timing: Timing, received_us: int | None = None) -> None:
        super().__init__(books, timing, received_us)
        self._held = HeldSamples(books)
        self._unsummed: dict[int, set[str]] = defaultdict(set)
        self._resized: set[str] = set()  # whose `max_mw` may have changed
        self._rules_changed = False
        self._emptied: set[int] = set()  # intervals that may have no reading left

    @property
    def has_dispatches_in_hand(self) -> bool:
        """Whether any Dispatch Interval has just closed, or may have by the samples so far."""
        is_sampled = any(at * DISPATCHES_PER_INTERVAL >= FIRST_DISPATCH for at in self._unsummed)
        return is_sampled or self.dispatch.must_issue_before(None)

    def take_sample(
        self, facility: str, time_us: int, mw: float, flag: bool | None, version: int = 0
    ) -> None:
        """May raise BadEventError, having changed nothing."""
        if time_us < self._clock.oldest_sample_us:
            raise self._too_late()
        interval, offset_us = divmod(time_us, INTERVAL_US)
        if facility not in self._unsummed.get(interval, ()):
            self._day_for(facility, interval)
            self._books.contents.edit().sampled.add(interval)
            self._unsummed[interval].add(facility)
        samples = self._books.samples.edit(interval)
        if version or samples.versions:
            if not samples.admits(facility, offset_us, version):
                return
            samples.note_version(facility, offset_us, version)
        samples.add(facility, offset_us, to_milliwatts(mw), to_flag(flag))
        self._note_change(facility, interval)
        self._close(self._clock.report_sample(facility, interval))
        self._hear(time_us, interval)

    def take_stretch(self, stretch: Stretch) -> bool:
        """As `take_sample` on each, if none can be refused or open or close an interval."""
        earliest_us, latest_us, series = stretch
        if not (
            self._clock.lets_pass(earliest_us, latest_us, self._received_us, self.timing)
            and all(self._is_routine(*each) for each in series.items())
        ):
            return False
        for interval, by_facility in series.items():
            self._books.contents.edit().sampled.add(interval)
            self._unsummed[interval].update(by_facility)
            samples = self._books.samples.edit(interval)
            for facility, triples in by_facility.items():
                samples.extend(facility, triples)
                self._note_change(facility, interval)
        self._hear(latest_us, latest_us // INTERVAL_US)
        return True

    def withdraw_sample(self, facility: str, time_us: int, version: int) -> None:
        """May raise BadEventError, having changed nothing."""
        if time_us < self._clock.oldest_sample_us:
            raise self._too_late()
        interval, offset_us = divmod(time_us, INTERVAL_US)
        self._day_for(facility, interval)
        self._books.contents.edit().sampled.add(interval)
        samples, reach = self._books.samples.edit(interval), self._held.reach
        if samples.admits(facility, offset_us, version):
            samples.note_version(facility, offset_us, version)
            if samples.remove(facility, offset_us):
                self._unsummed[interval].add(facility)
                self._doubt(interval, reach)
                self._note_withdrawal(facility, interval)

    def review_samples(self) -> None:
        """Outline the samples again, since new rules may have changed how long they hold."""
        self._rules_changed = True
        for interval in self._books.contents.view().sampled:
            self._unsummed[interval].update(self._books.samples.view(interval).series)

    def review_days(self) -> Iterator[None]:
        """Take a new `max_mw` or hold through all of history, with pauses."""
        if not (self._resized or self._rules_changed):
            return
        self._follow(self._outlined())
        contents, reach = self._books.contents.view(), self._held.reach
        days = {day for month in contents.months for day in days_of(month)}
        for day in sorted(days.union(map(day_of, contents.sampled))):
            changed = defaultdict[int, set[str]](set)
            for interval, facility in self._held.review(day, self._resized):
                changed[interval].add(facility)
            for interval, facilities in changed.items():
                self._doubt(interval, reach)
                if resized := facilities & self._resized:
                    kept = resized & self._books.samples.view(interval).series.keys()
                    self.dispatch.take_samples(interval, kept, afresh=True)
            self._follow(changed)
            if changed:
                self.catch_up_dispatches()
            self._books.trim()
            yield from [None] * bool(changed)
        self._resized, self._rules_changed = set(), False

    def take_due(self, revisions: bool, looking_back: Callable[[set[int]], set[int]]) -> Due:
        self._hold_samples(revisions)
        self.catch_up_dispatches()
        return super().take_due(revisions, looking_back)

    def drop_old_samples(self) -> None:
        """Suspect ones stay, so that a later `max_mw` can leave out only the spikes."""
        kept = self._books.contents.view().sampled
        for interval in [at for at in kept if at < self._clock.oldest_sample_us // INTERVAL_US]:
            self._books.contents.edit().sampled.remove(interval)
            if suspects := self._held.suspects(interval):
                samples = self._books.samples.edit(interval)
                samples.series = {name: samples.series[name] for name in sorted(suspects)}
            else:
                self._books.samples.drop(interval)

    def _is_routine(self, interval: int, facilities: Collection[str]) -> bool:
        """Whether the interval is open or being revised, and each facility has sampled it."""
        known = self._books.days.view(day_of(interval)).columns
        return (
            (interval in self._clock.waiting or interval in self.stale.intervals)
            and not self.must_issue_before(interval)
            and not self._books.samples.view(interval).versions
            and all(
                f in known and self._clock.has_sample_after(f, interval - 1) for f in facilities
            )
        )

    def _day_for(self, facility: str, interval: int) -> Day:
        day = self._books.days.edit(day_of(interval))
        if facility not in day.columns:
            full = len(day.columns) >= MAX_FACILITIES
            if full and facility not in self._books.registry.view().history:
                raise too_many_facilities(
                    "have readings in this Trading Day, and it is not registered"
                )
            day.add_column(facility)
        return day

    def _note_change(self, facility: str, interval: int) -> None:
        if interval not in self._clock.waiting and not self._revises(
            interval, facility in self._books.registry.view().intermittents
        ):
            self._open(interval)

    def _doubt(self, interval: int, reach: int) -> None:
        """Its samples have gone or been left out, so those around it may have no reading."""
        self._emptied.update(near := range(interval - reach, interval + reach + 1))
        self.dispatch.doubt(near)

    def _note_withdrawal(self, facility: str, interval: int) -> None:
        """Unlike a reading, it opens no interval."""
        self._emptied.add(interval)
        if self._has_closed(interval):
            self._note_change(facility, interval)
        elif interval in self._clock.waiting:
            self._open(interval)

    def _too_late(self) -> BadEventError:
        return BadEventError(
            "late_sample",
            f"`time` is before the sample horizon, {format_time(self._clock.oldest_sample_us)}"
            ": send a `scada` event for the interval instead",
        )

    def _hold_samples(self, revisions: bool) -> None:
        """Only an interval that has closed is given readings, so none is held into the future."""
        self._follow(self._outlined())
        for interval in sorted(self._due):
            self._held.read(interval)
        for interval in sorted(self.stale.intervals) if revisions else ():
            if not self.is_issued(interval):
                self._note_moved(interval, self._held.read(interval))

    def _outlined(self) -> dict[int, set[str]]:
        changed, self._unsummed = self._unsummed, defaultdict(set)
        for interval, facilities in sorted(changed.items()):
            self._held.outline(interval, facilities)
            self.dispatch.take_samples(interval, facilities)
        return changed

    def _follow(self, changed: dict[int, set[str]]) -> None:
        """Carry changed outlines to the intervals that they reach."""
        self._unsettle_emptied()
        reach, moved = self._held.reach, defaultdict[int, set[str]](set)
        for interval, facilities in changed.items():
            for at in filter(self.is_issued, range(interval, interval + reach + 1)):
                moved[at] |= facilities
        self._open_bridged({at for each in changed for at in range(each - reach, each + reach)})
        for interval in sorted(moved):
            self._note_moved(interval, self._held.read(interval, moved[interval]))

    def _note_moved(self, interval: int, facilities: Collection[str]) -> None:
        if facilities:
            intermittents = self._books.registry.view().intermittents
            self._revises(interval, not intermittents.keys().isdisjoint(facilities))

    def _open_bridged(self, intervals: Iterable[int]) -> None:
        """SCADA that reports only changes can pass over a whole interval."""
        last_sampled = max(self._books.contents.view().sampled, default=math.inf)
        for interval in sorted(intervals):
            is_known = interval in self._clock.waiting or self._has_closed(interval)
            if not is_known and interval < last_sampled and self._held.is_bridged(interval):
                self._note_change("", interval)

    def _unsettle_emptied(self) -> None:
        """A live market's silent intervals have results anyway."""
        emptied, self._emptied, live_from = sorted(self._emptied), set(), self._clock.live_from
        for interval in emptied:
            is_known = interval in self._clock.waiting or self._has_closed(interval)
            is_live = live_from is not None and interval >= live_from
            if is_known and not is_live and not self._held.has_readings(interval):
                self._held.forget(interval)
                self._unsettle(interval)
