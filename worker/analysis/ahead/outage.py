"""The common what-if: one facility is out for a time."""

from dataclasses import dataclass
from enum import StrEnum

import msgspec
import numpy as np

from worker.analysis.ahead.changes import Changes, source_of
from worker.analysis.ahead.history import RECENT_DAYS, last_settled
from worker.analysis.ahead.limits import Limits
from worker.analysis.ahead.outputs import outputs_in
from worker.analysis.case import NotFoundError, closed_intervals
from worker.charges.refunds.outage_day import SUPPOSED
from worker.charges.refunds.outages import slots_in
from worker.charges.refunds.recorded import recorded_milliwatts
from worker.engine.records import Batch, Origin
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    DAY_US,
    DISPATCHES_PER_INTERVAL,
    FIVE_MINUTES,
    INTERVAL_US,
    INTERVALS_PER_DAY,
    day_of,
    format_interval,
    format_time,
    parse_day,
)
from worker.model.checks import moment_us
from worker.model.decoding.messages import decode_event
from worker.model.dialects.dates import WrongOrderError, read_time
from worker.model.errors import CannotRunError, did_you_mean
from worker.model.fields import MAX_POWER_MW
from worker.model.text import minute
from worker.model.working import figure
from worker.rules.parameters import MAX_UNKNOWN_RATIO
from worker.state.market_state import MarketState

_RECORD_ID = f"{SUPPOSED}a supposed outage"
_OVERLAP = "It has an outage in that time already. The two add up, as far as its credits go."


class OutageKind(StrEnum):
    FORCED = "forced"
    PLANNED = "planned"


class BadOutageError(CannotRunError):
    """What was asked is no outage."""


@dataclass(frozen=True)
class SupposedOutage:
    """An outage on top of the facility's others. With no `mw` the whole facility is out."""

    facility: str
    start_us: int
    end_us: int
    mw: float | None = None
    kind: OutageKind = OutageKind.FORCED

    def __post_init__(self) -> None:
        if self.end_us <= self.start_us:
            raise BadOutageError("the outage's end must be after its start")
        if self.mw is not None and not 0 < self.mw <= MAX_POWER_MW:
            raise BadOutageError(f"the outage must be above 0 MW, and at most {MAX_POWER_MW:,}")

    @property
    def intervals(self) -> range:
        return range(self.start_us // INTERVAL_US, -(-self.end_us // INTERVAL_US))

    def changes(self, state: MarketState) -> Changes:
        """Raises NotFoundError or BadOutageError."""
        registry, start, end = (
            state.registry.view(),
            *map(format_time, (self.start_us, self.end_us)),
        )
        if self.facility not in (known := registry.roster(self.intervals.start).registered):
            hint = did_you_mean(self.facility.upper(), known)
            raise NotFoundError(
                f"{self.facility[:128]!r} is not registered at {minute(start)}.{hint}"
            )
        self._require_data(state)
        whole_mw, most_mw = self._sizes_mw(state)
        mw = self.mw or whole_mw
        if self.mw and self.mw > most_mw:
            raise BadOutageError(
                f"{self.facility} has {figure(most_mw)} MW, so {figure(mw)} MW of it cannot be out"
            )
        fields = {"type": "outage_span", "id": _RECORD_ID, "facility": self.facility}
        message = msgspec.json.encode(fields | {"start": start, "end": end, f"{self.kind}_mw": mw})
        try:
            event = decode_event(message, self.start_us)
        except BadEventError as error:
            raise BadOutageError(str(error)) from None
        (batch := Batch(source_of(state))).add(event, Origin("the outage"), 1)
        note = (
            f"{self.facility} has a {self.kind} outage of {figure(mw)} MW from {minute(start)} to "
            f"{minute(end)}. Its output is cut to suit, and other Scheduled Generators make it up."
        )
        notes = [note, *[_OVERLAP] * self._overlaps_another(state)]
        return Changes([batch], notes=notes, cuts_output=True)

    def _require_data(self, state: MarketState) -> None:
        """An outage in a past interval that is not settled would seem to cost nothing."""
        last = last_settled(state)
        past = range(self.intervals.start, min(self.intervals.stop, last + 1))
        lacking = [each for each in past if not _has_data(state, each)]
        if len(lacking) > state.rules.value(MAX_UNKNOWN_RATIO, day_of(last)) * len(past):
            first, final, start, end = (
                minute(format_interval(each))
                for each in (lacking[0], lacking[-1], closed_intervals(state).start, last)
            )
            raise NotFoundError(
                f"there is no data for {len(lacking):,} half hour(s) of the outage, from {first} "
                f"to {final}. {state.market} has data from {start} to {end}."
            )

    def _overlaps_another(self, state: MarketState) -> bool:
        for day in range(day_of(self.intervals.start), day_of(self.intervals[-1]) + 1):
            recorded = recorded_milliwatts(state, day, [self.facility])
            if recorded[:, slots_in(day, self.intervals)].any():
                return True
        return False

    def _sizes_mw(self, state: MarketState) -> tuple[float, float]:
        """What is out if all of it is, and the most that can be, which is infinite if not known.

        Only a Scheduled Generator's credits are near its size. For others, output says more.
        """
        day, slot = divmod(self.intervals.start, INTERVALS_PER_DAY)
        limits = Limits(state, day)
        place = slot, limits.names.index(self.facility)
        credits_mw, max_mw = limits.credits_mw.item(place), limits.max_mw.item(place)
        stated_mw = max(credits_mw, max_mw)
        if limits.scheduled[place] and credits_mw:
            return credits_mw, stated_mw
        last = min(day_of(self.intervals[-1]), day_of(last_settled(state)))
        days = range(min(day, last - RECENT_DAYS), last + 1)
        outputs_mw = np.nan_to_num([outputs_in(state, each, [self.facility]).mw for each in days])
        whole_mw = max(stated_mw, float(outputs_mw.max()))
        if max_mw:
            return whole_mw, stated_mw
        return whole_mw, whole_mw if credits_mw else np.inf


def _has_data(state: MarketState, interval: int) -> bool:
    """Whether a half hour is settled, or else its first five minutes are."""
    dispatch = interval * DISPATCHES_PER_INTERVAL
    return state.is_settled(interval) or state.is_settled(dispatch, FIVE_MINUTES)


def outage_time_us(name: str, text: str, month_first: bool = False) -> int:
    """A date alone is the start of that Trading Day. Raises BadOutageError."""
    try:
        if ":" in text:
            return moment_us(name, read_time(name, text, month_first))
        return parse_day(read_time(name, f"{text} 08:00", month_first)) * DAY_US
    except (BadEventError, WrongOrderError, ValueError):
        raise BadOutageError(
            f'the {name} is {text[:60]!r}: give a time such as "2025-03-04 08:00", or a date'
        ) from None
