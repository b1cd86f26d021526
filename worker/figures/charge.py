"""A charge is one thing that the market bills for, such as Spinning Reserve or capacity refunds.

It is a declaration. At its heart is `work_out`, a pure function from a day's inputs to that day's
results. Topics, schemas, tables, statements and questions all follow from the rest.
`worker.charges` lists the charges, and docs/adding-a-charge.md goes through one.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from worker.figures.billing import Billing
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import ClosedDay, Run
from worker.figures.evidence import Subject
from worker.figures.grids import Grid
from worker.figures.readings import reading_caveats
from worker.figures.result_columns import ResultColumns
from worker.figures.tally import Lack
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, Cadence
from worker.model.caveats import CaveatKind
from worker.model.events.bases import Event
from worker.model.panel import Panel
from worker.model.period import Per, Period
from worker.model.results import Result
from worker.model.working import Working
from worker.rules.arrays import Flags, Floats
from worker.rules.rulebook import Rulebook
from worker.state.market_state import MarketState
from worker.state.precedence import Precedence
from worker.state.shelves import EventShelves
from worker.state.touched import Touched


class Figure(NamedTuple):
    """A number that can be asked about."""

    name: str
    working: Callable[[Subject], Working | None] | None = None  # for `explain`
    # The rest is for those that the charge's grids give, which `reconcile` can compare.
    of: Literal["facility", "participant", "either"] | None = None
    sums_to: str = ""  # its name once summed for a participant, if that is another
    aliases: tuple[str, ...] = ()  # other headings for it
    lacks: tuple[Lack, ...] = ()  # the gaps that bear on it
    by_shares: bool = False  # it rests on every facility's reading
    by_unconfirmed: bool = False  # it rests on unconfirmed parameters
    # From an interval's results by type, if its own result has no row for each facility.
    by_facility: Callable[[Mapping[str, Any]], Mapping[str, float | None]] | None = None
    field: str = ""  # in its result's rows, if that is not its name
    is_own_working: bool = False  # its working has no other participant's money, not even in a sum

    @property
    def name_in_result(self) -> str:
        return self.field or self.name


class Causes(NamedTuple):
    """The fields whose changes `explain` lists between revisions."""

    overall: Sequence[str]
    of_any_row: Sequence[str] = ()
    of_own_row: Sequence[str] = ()


class Gauge(NamedTuple):
    """A Prometheus gauge for each market."""

    name: str  # after `wemsettle_`
    meaning: str
    values: Callable[[Any], Mapping[str, float]]  # from a result, by label or else under ""
    label: str = ""


class Margin(NamedTuple):
    """How `marginal` asks a five-minute charge what another output would cost."""

    suppose: Callable[[MarketState, str, int, float], None]  # a facility's MW in an interval
    output_mw: str  # the figures that its grids give
    counted_mw: str
    share: str
    cost: str
    note: str


class Outputs(NamedTuple):
    """How a look ahead reads and supposes the MW that a five-minute charge rests on.

    The arrays have a row for each of the run's slots, and a column for each applicable facility.
    """

    read: Callable[[MarketState, Run], Floats]  # NaN where there is none
    suppose: Callable[[MarketState, Run, Floats], None]  # NaN leaves one as it is


# From one market's Trading Day to another's, in those half hours, where that has no such input.
Repeat = Callable[[MarketState, int, MarketState, int, Flags], None]
# Stores one of the charge's events, or else its withdrawal, and touches what that may change.
# It may raise BadEventError, having changed nothing.
Take = Callable[[MarketState, Touched, Any, Precedence | None], None]
StatementOf = Callable[[int], Result | None]  # a month's statement, if it has one


class Carried(NamedTuple):
    """A Trading Day that a change has been carried to."""

    day: int
    reached: Iterable[int] = ()  # intervals that may have changed, though they were not touched
    cache: dict[object, Any] | None = None  # what was worked out on the way, for `ClosedDay.cache`


@dataclass(frozen=True)
class ResultType:
    """One type of result, which has a topic of its own."""

    name: str
    shape: Any  # a TypedDict, which gives its schema
    title: str = ""
    figures: tuple[Figure, ...] = ()
    per: Per = "interval"
    is_issued_ahead: bool = False  # of its period's start
    # On a Trading Day when it is off, its results are left as they were.
    is_on: Callable[[Rulebook, int], bool] = lambda _rules, _day: True
    needs: str = "its events"  # what `explain` says is lacking, when there is none
    causes: Causes | None = None
    # As text, as one line, and as rows of a CSV file. One plain layout serves where they are None.
    table: Callable[[Any], str] | None = None
    line: Callable[[Any], str] | None = None
    rows: Callable[[Any], Iterable[dict[str, object]]] | None = None
    brief: tuple[str, ...] = ()  # the fields for the plain line
    notice: str = ""  # what a person must be told beside one that has `unconfirmed`
    gauges: tuple[Gauge, ...] = ()  # of its latest result
    panel: Callable[[Any], Panel] | None = None  # on the page
    # For a result of a whole month: each month that has one, with its fields.
    of_months: Callable[[MarketState, StatementOf], Iterable[tuple[int, dict[str, Any]]]] | None = (
        None
    )

    @property
    def cadence(self) -> Cadence:
        return FIVE_MINUTES if self.per == FIVE_MINUTES.field else HALF_HOUR


@dataclass(frozen=True)
class Charge:
    """One charge. Only its name, its results and `work_out` are needed."""

    name: str
    results: tuple[ResultType, ...]
    work_out: Callable[[ClosedDay], Iterable[ResultColumns]]
    cadence: Cadence = HALF_HOUR  # of the days that it is given
    is_option: bool = False  # a proposal, and not a rule in force

    # Its inputs. Five-minute numbers need no declaring, since they are stored as readings are.
    events: tuple[type[Event], ...] = ()
    inputs: EventShelves | None = None  # where they are kept whole
    take: Take | None = None  # if they need more than keeping whole

    # How far a change reaches, if that is beyond the intervals that it touched. It yields the days
    # in order, each once any running sums that the day takes from the one before are up to date.
    carry: Callable[[MarketState, Touched], Iterable[Carried]] = lambda _state, _touched: ()

    # Its part in a statement.
    billing: Billing = field(default_factory=Billing)
    grids: Callable[[ClosedDay], Iterable[Grid]] = lambda _: ()
    # The caveats of a day's results, and any more that a statement has. They name the
    # fields of its result. None stands for the readings', on all its figures.
    caveats: Callable[[ClosedDay], CaveatMap] | None = None
    statement_caveats: Callable[[MarketState, Period], Iterable[tuple[CaveatKind, str]]] = (
        lambda *_: ()
    )

    # Its part in questions about what might be.
    margin: Margin | None = None
    outputs: Outputs | None = None
    repeat: Repeat | None = None  # for inputs that it does not keep whole

    def __post_init__(self) -> None:
        if self.events and not (self.inputs or self.take):
            raise ValueError(f"the charge {self.name!r} needs `inputs` to keep its events in")

    @property
    def fields(self) -> dict[str, str]:
        """By figure, its name in the charge's result."""
        return {f.name: f.name_in_result for kind in self.results for f in kind.figures}

    def caveats_in(self, day: ClosedDay) -> CaveatMap:
        return self.caveats(day) if self.caveats else reading_caveats(day).on(*self.fields.values())
