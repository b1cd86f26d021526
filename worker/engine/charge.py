"""What a charge declares. Decoding, topics, schemas, output and the questions follow from it."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, NamedTuple

from worker.engine.billing import Billing, Lack
from worker.engine.caveat_map import CaveatMap
from worker.engine.evidence import Subject
from worker.engine.grids import Grid
from worker.engine.market import Market
from worker.engine.reading_caveats import of_readings
from worker.engine.result_columns import ResultColumns
from worker.engine.runs import ClosedDay, Run
from worker.engine.state.ledger import Issued
from worker.engine.state.market_state import (
    CORE_PAGES,
    MarketState,
)
from worker.engine.state.shelves import EventShelves, Shelving
from worker.engine.work import Work
from worker.model import catalogue
from worker.model.calendar import FIVE_MINUTES, HALF_HOUR, Cadence
from worker.model.catalogue import by_name
from worker.model.caveats import CaveatKind
from worker.model.event_bases import Event
from worker.model.panel import Panel
from worker.model.period import Per, Period
from worker.model.working import Working
from worker.rules.arrays import Flags, Floats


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


@dataclass(frozen=True)
class ResultType:
    name: str
    shape: Any  # a TypedDict, which gives its schema
    title: str = ""
    figures: tuple[Figure, ...] = ()
    # For a charge with no work of its own: each interval with its fields, the heading apart.
    work_out: Callable[[ClosedDay], Iterable[tuple[int, dict[str, Any]]]] | None = None
    per: Per = "interval"
    is_issued_ahead: bool = False  # of its period's start
    needs: str = "its events"  # what `explain` says is lacking, when there is none
    causes: Causes | None = None
    ledger: Callable[[MarketState, Period], Mapping[int, Issued]] | None = None  # if its own
    # As text, as one line, and as rows of a CSV file. One plain layout serves where they are None.
    table: Callable[[Any], str] | None = None
    line: Callable[[Any], str] | None = None
    rows: Callable[[Any], Iterable[dict[str, object]]] | None = None
    brief: tuple[str, ...] = ()  # the fields for the plain line
    # As `work_out`, for a five-minute result.
    columns: Callable[[ClosedDay], Iterable[ResultColumns]] | None = None
    notice: str = ""  # what a person must be told beside one that has `unconfirmed`
    gauges: tuple[Gauge, ...] = ()  # of its latest result
    panel: Callable[[Any], Panel] | None = None  # on the page

    @property
    def cadence(self) -> Cadence:
        return FIVE_MINUTES if self.per == FIVE_MINUTES.field else HALF_HOUR

    def last_revision(self, books: MarketState, period: Period) -> int:
        """0 if the period has no such result."""
        if (period.interval is None) != (self.per == "month"):
            return 0
        period = period.in_cadence(self.cadence)
        if self.ledger:
            issued = self.ledger(books, period)
        else:
            shelf, number = books.result_ledger(period)
            issued = shelf.view(number).of(self.name)
        return issued[period.number].revision if period.number in issued else 0


@dataclass(frozen=True)
class Charge:
    name: str
    events: tuple[type[Event], ...] = ()
    results: tuple[ResultType, ...] = ()
    billing: Billing = field(default_factory=Billing)
    grids: Callable[[ClosedDay], Iterable[Grid]] = lambda _: ()
    inputs: EventShelves | None = None  # where its events are kept
    pages: tuple[Shelving[Any], ...] = ()  # any others
    work: Callable[[MarketState, Market], Work] | None = None  # None for PlainWork
    is_option: bool = False  # a proposal, and not a rule in force
    # Those of its results in a day's intervals, and any more that a month's statement has.
    # They name the fields of its result. None stands for the readings', on all its figures.
    caveats: Callable[[ClosedDay], CaveatMap] | None = None
    month_caveats: Callable[[MarketState, int], Iterable[tuple[CaveatKind, str]]] = lambda *_: ()
    cadence: Cadence = HALF_HOUR  # of the days that it is given
    margin: Margin | None = None
    outputs: Outputs | None = None
    repeat: Repeat | None = None  # for a look ahead: the inputs that it keeps in its own `pages`

    def __post_init__(self) -> None:
        if self.events and not (self.inputs or self.work):
            raise ValueError(f"the charge {self.name!r} needs `inputs` to keep its events in")

    @property
    def fields(self) -> dict[str, str]:
        """By figure, its name in the charge's result."""
        return {f.name: f.name_in_result for kind in self.results for f in kind.figures}

    def caveats_in(self, day: ClosedDay) -> CaveatMap:
        return self.caveats(day) if self.caveats else of_readings(day).on(*self.fields.values())


def every_charge() -> tuple[Charge, ...]:
    """The charges, in the order in which their results are issued."""
    return catalogue.charges()


@cache
def every_shelving() -> list[Shelving[Any]]:
    own = (page for each in every_charge() for page in (*(each.inputs or ()), *each.pages))
    named = ((f"{page.name}, by {page.per}", page) for page in (*CORE_PAGES, *own))
    return list(by_name("kinds of page", named).values())
