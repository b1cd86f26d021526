"""The questions that a market answers, wherever its results are kept."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from datetime import date
from typing import Literal, TypeVar, cast

from msgspec import UNSET, Struct, structs

from worker.analysis import statement_views as views
from worker.analysis.ahead.answer import WhatIf
from worker.analysis.breakdown import LIST_OF, By
from worker.analysis.explain import answer
from worker.analysis.explain.scope import Scope, read_when
from worker.analysis.months import month_in, request_for, request_for_week
from worker.analysis.reconcile import compare
from worker.analysis.reconcile.claims import Claims, week_holding
from worker.analysis.statement_choice import StatementChoice
from worker.analysis.statement_views import Saved
from worker.api.sources import Source, readables
from worker.engine.records import Timing
from worker.figures.evidence import Case
from worker.files.archives import check_readable
from worker.files.read_options import ReadOptions
from worker.model.calendar import parse_day
from worker.model.errors import CannotRunError, did_you_mean
from worker.model.events.core import StatementRequest
from worker.model.period import Period
from worker.model.projection import DEFAULT_SEED, MAX_SEED, MonthAhead
from worker.model.rejections import Rejected
from worker.model.results import Result
from worker.model.working import Explanation
from worker.state.market_state import MarketState

TOLERANCE_DOLLARS = 0.01
SHARE_TOLERANCE = 0.00005
WHAT_IF_NEEDS = "give a file of CHANGES, or else --facility, --start and --end"

When = str | date  # a datetime is a date too
# A statement, and how to open the state that it came from, which only some of its views need.
FoundStatement = tuple[Result, Callable[[], MarketState]]
_Answer = TypeVar("_Answer", bound=Struct)


class Questions(ABC):
    """A time with no offset is in Australian Western Standard Time. Raises CannotRunError."""

    def __init__(self, market: str, reading: ReadOptions, timing: Timing, finalise: bool) -> None:
        self.market = market
        self.rejected_count = 0  # lines of the market's files, which every answer leaves out
        self._reading, self._timing, self._finalise = reading, timing, finalise

    def statement(
        self,
        month: str | None = None,
        *,
        week: When | None = None,
        participant: str | None = None,
        by: Literal["facility", "day"] | None = None,
        since: Saved | None = None,
    ) -> Result:
        """The statement of a month such as "2019-09", or of the Trading Week that holds a date.

        With neither, it is that of `since`, or else the latest month's. `participant` leaves only
        its row and its caveats. `by` adds `facilities` or `days`, which add up to each row. `since`
        is an earlier statement, or the path of its JSON, to measure `adjustments` from.
        """
        return self._viewed(self._statement, month, week, participant, by, since)

    def explain(
        self,
        name: str,
        when: When,
        figure: str | None = None,
        revision: int | None = None,
        *,
        per: Literal["week", "day", "half-hour"] | None = None,
        owner: str | None = None,
    ) -> list[Explanation]:
        """The working behind a facility's or participant's figures in an interval, day or month.

        `per` sums the dollars of the week, day or half hour that holds `when`. `owner` keeps a
        facility's sum to the time that one participant had it. In files, `revision` counts as
        `wemsettle replay` does without `--latest`.
        """
        if figure and figure not in (known := [*map(str, answer.FigureName)]):
            hint = did_you_mean(figure, known) or f" Use one of {', '.join(known)}."
            raise CannotRunError(f"there is no figure {figure[:60]!r}.{hint}")
        period, per = read_when(_text(when), per, self._reading.month_first)
        case = self._case([] if per else [period], revision is not None)
        scope = Scope.around(period, per, False, case.state.rules)
        if per == "week":  # which week that is depends on the rules
            case = self._case([scope.period])
        found = answer.explain(case, name, scope, figure, revision, owner)
        return [*map(_with_lists, found)]

    def reconcile(
        self,
        figures: Source,
        month: str | None = None,
        tolerance: float = TOLERANCE_DOLLARS,
        share_tolerance: float = SHARE_TOLERANCE,
        *,
        week: When | None = None,
    ) -> compare.Reconciliation:
        """Compare the market operator's figures, in one file or table, with ours.

        `month` or `week` is the period of those that do not say theirs.
        """
        if not (
            math.isfinite(tolerance + share_tolerance) and min(tolerance, share_tolerance) >= 0
        ):
            raise CannotRunError("a tolerance must be a finite number, and at least 0")
        if len(files := readables([figures])) != 1:
            raise CannotRunError("give the figures as one file, folder or table")
        stated = Period(Period.parse(month, self._reading.month_first).month) if month else None
        if request := self._week_request(month, week):
            stated = week_holding(parse_day(str(request.week)))
        claims = Claims(files[0], self.market, self._reading, is_period_stated=bool(stated))
        claimed = {k._replace(period=k.period or stated): own for k, own in claims.found.items()}
        periods = {key.period for key in claimed if key.period}
        case = self._case([each for each in periods if each.per == "month"])
        found = compare.reconcile(case, claimed, tolerance, share_tolerance)
        found.rejected, found.not_checked = claims.rejected, list(claims.not_checked)
        return _with_lists(found)

    def project(self, month: str, seed: int = DEFAULT_SEED) -> MonthAhead:
        """What each participant's whole month is expected to cost, with an 80% range."""
        from worker.analysis.ahead import projection

        if not 0 <= seed <= MAX_SEED:
            raise CannotRunError(f"the seed must be from 0 to {MAX_SEED:,}")
        asked = month_in(month, self._reading.month_first)
        return projection.project(self._case([]).state, asked, seed)

    def what_if(
        self,
        *changes: Source,
        facility: str | None = None,
        start: When | None = None,
        end: When | None = None,
        mw: float | None = None,
        planned: bool | None = None,
        month: str | None = None,
    ) -> WhatIf:
        """What any events, or else one outage, would do to net costs. Nothing is kept."""
        from worker.analysis.ahead.change_files import read_changes
        from worker.analysis.ahead.outage import OutageKind, SupposedOutage, outage_time_us
        from worker.analysis.ahead.what_if import what_if

        month_first, files = self._reading.month_first, readables(changes)
        chosen = month_in(month, month_first) if month else None
        if facility and start and end and not files:
            start_us = outage_time_us("start", _text(start), month_first)
            end_us = outage_time_us("end", _text(end), month_first)
            kind = OutageKind.PLANNED if planned else OutageKind.FORCED
            outage = SupposedOutage(facility, start_us, end_us, mw, kind)
            supposed = outage.changes(state := self._case([]).state)
        elif files and {facility, start, end, mw, planned} == {None}:
            check_readable(files)  # before the long work of settling the others
            state = self._case([]).state
            supposed = read_changes(files, self._reading, state, self._timing)
        else:
            raise CannotRunError(WHAT_IF_NEEDS)
        found = what_if(state, supposed, chosen, self._finalise)
        found.rejected = cast(list[Rejected], supposed.rejected)
        return _with_lists(found)

    @abstractmethod
    def _case(self, periods: Collection[Period], every_revision: bool = False) -> Case:
        """The state, with the results of `periods`. Files give the latest by default."""

    @abstractmethod
    def _statement(self, choice: StatementChoice) -> FoundStatement: ...

    def _viewed(
        self,
        find: Callable[[StatementChoice], FoundStatement],
        month: str | None,
        week: When | None,
        participant: str | None,
        by: By | None,
        since: Saved | None,
    ) -> Result:
        """The part of a statement that was asked for, where `find` gives the whole one."""
        if by not in (None, *LIST_OF):
            raise CannotRunError(f"a statement can be by {' or by '.join(LIST_OF)}")
        saved = None if since is None else views.read_saved(since)
        if saved and not (month or week):
            month, week = saved.month, saved.week
        if saved and saved.participant:
            if participant not in (None, saved.participant):
                raise CannotRunError(f"the saved statement has only {saved.participant[:128]!r}")
            participant = saved.participant

        request = self._week_request(month, week)
        request = request_for(self.market, month) if month else request
        statement, open_state = find(StatementChoice(self.market, request))
        state = open_state() if by or participant else None
        if state and by:
            statement = views.broken_down(statement, state, by)
        if saved:
            statement = views.changed_since(statement, saved)
        return views.narrowed(statement, state, participant) if state and participant else statement

    def _week_request(self, month: str | None, week: When | None) -> StatementRequest | None:
        if not week:
            return None
        if month:
            raise CannotRunError("give a month or a week, but not both")
        return request_for_week(self.market, _text(week), self._reading.month_first)


def case_of(market: Questions, periods: Collection[Period]) -> Case:
    """For the commands whose questions are not part of the interface."""
    return market._case(periods)


def _text(when: When) -> str:
    return when if isinstance(when, str) else when.isoformat()


def _with_lists(found: _Answer) -> _Answer:
    """A list that JSON leaves out is empty here, so that a program can always go through it."""
    unset = [name for name, value in structs.asdict(found).items() if value is UNSET]
    return structs.replace(found, **{name: [] for name in unset})


def as_published(found: object) -> object:
    """An answer as its schema has it, without those lists."""
    if isinstance(found, list):
        return [*map(as_published, found)]
    if not isinstance(found, Struct):
        return found
    optional = (each.name for each in structs.fields(found) if each.default is UNSET)
    return structs.replace(found, **{n: UNSET for n in optional if getattr(found, n) == []})
