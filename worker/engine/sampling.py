"""Records a market's SCADA samples, and keeps the readings that follow from them up to date."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator

from worker.engine.batch import Timing
from worker.engine.changes import Due
from worker.engine.closing import Closing
from worker.engine.held_samples import HeldSamples
from worker.engine.limits import MAX_FACILITIES, too_many_facilities
from worker.engine.precedence import Precedence
from worker.engine.state.clock import has_begun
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
    format_interval,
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
        self._let_go: set[int] = set()  # intervals in which a facility's own samples are to go

    @property
    def has_dispatches_in_hand(self) -> bool:
        """Whether any Dispatch Interval has just closed, or may have by the samples so far."""
        is_sampled = any(at * DISPATCHES_PER_INTERVAL >= FIRST_DISPATCH for at in self._unsummed)
        return is_sampled or self.dispatch.must_issue_before(None)

    def take_sample(
        self, facility: str, time_us: int, mw: float, flag: bool | None, version: int = 0
    ) -> None:
        """May raise BadEventError, having changed nothing."""
        clock, (interval, offset_us) = self._clock, divmod(time_us, INTERVAL_US)
        if clock.horizon.has_let_go(facility, interval):
            raise _too_late(interval)
        if facility not in self._unsummed.get(interval, ()):
            self._day_for(facility, interval)
            self._books.contents.edit().sampled.add(interval)
            self._unsummed[interval].add(facility)
            gone = clock.horizon.keep(facility, interval, self._horizon_intervals)
            if gone is not None:
                self._let_go.add(gone)
        samples = self._books.samples.edit(interval)
        if not (version or samples.versions):
            samples.add(facility, offset_us, to_milliwatts(mw), to_flag(flag))
        elif not self._held.put(facility, time_us, Precedence(version), mw, flag):
            return
        self.weigh_date(facility, interval)
        self._note_change(facility, interval)
        if not clock.has_sample_after(facility, interval - 1) and self._has_come_to(interval):
            self._close(clock.report_sample(facility, interval))
        self._hear(time_us, interval)

    def take_stretch(self, stretch: Stretch) -> bool:
        """As `take_sample` on each, if none can be refused or open or close an interval."""
        latest_us, series = stretch
        if not (
            self._clock.lets_pass(latest_us, self._received_us, self.timing)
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

    def withdraw_sample(self, facility: str, time_us: int, precedence: Precedence) -> None:
        """May raise BadEventError, having changed nothing."""
        interval = time_us // INTERVAL_US
        if self._clock.horizon.has_let_go(facility, interval):
            raise _too_late(interval)
        self._day_for(facility, interval)
        self._books.contents.edit().sampled.add(interval)
        if self._held.withdraw(facility, time_us, precedence):
            self._unsummed[interval].add(facility)
            self._doubt(interval, self._held.reach)
            self._note_withdrawal(facility, interval)
            if facility in self._books.samples.view(interval).series and precedence.is_exact:
                self._note_change(facility, interval)  # it may have brought a sample back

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
        resized = None if self._rules_changed else self._resized  # `implausible_mw` is everyone's
        for day in sorted(days.union(map(day_of, contents.sampled))):
            changed = defaultdict[int, set[str]](set)
            for interval, facility in self._held.review(day, resized):
                changed[interval].add(facility)
            for interval, facilities in changed.items():
                self._doubt(interval, reach)
                kept = facilities & self._books.samples.view(interval).series.keys()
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
        """Drop the samples that the horizon has let go.

        Suspect ones stay, so that a later `max_mw` can leave out only the spikes.
        """
        horizon, kept = self._clock.horizon, self._books.contents.view().sampled
        for interval in sorted(self._let_go.union(at for at in kept if at < horizon.oldest)):
            samples = self._books.samples.edit(interval)
            names = samples.series.keys() | samples.versions.keys()
            gone = {name for name in names if horizon.has_let_go(name, interval)}
            for name in gone - self._held.suspects(interval):
                samples.series.pop(name, None)
                samples.versions.pop(name, None)
            if gone == names:
                self._books.contents.edit().sampled.discard(interval)
                if not samples.series:
                    self._books.samples.drop(interval)
        self._let_go.clear()

    def _is_routine(self, interval: int, facilities: Collection[str]) -> bool:
        """Whether the interval is open or being revised, and each facility has sampled it."""
        clock, known = self._clock, self._books.days.view(day_of(interval)).columns
        return (
            (interval in clock.waiting or interval in self.stale.intervals)
            and not self.must_issue_before(interval)
            and not self._books.samples.view(interval).versions
            and all(
                facility in known
                and clock.has_sample_after(facility, interval - 1)
                and clock.time.is_unmoved_by(facility, interval)
                and not clock.horizon.has_let_go(facility, interval)
                for facility in facilities
            )
        )

    def _has_come_to(self, interval: int) -> bool:
        """Whether a sample in the interval shows that its facility is done with those before."""
        is_believed = self._clock.believes(interval, self._received_us)
        return is_believed and has_begun(interval * INTERVAL_US, self._received_us, self.timing)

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
            self._clock.last_sampled = max(self._clock.last_sampled, interval)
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
        last_sampled = self._clock.last_sampled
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


def _too_late(interval: int) -> BadEventError:
    return BadEventError(
        "late_sample",
        f"`time` is behind the sample horizon, so the samples of {format_interval(interval)} are "
        "no longer kept: send a `scada` event for the interval instead",
    )
