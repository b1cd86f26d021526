"""Released names that nothing has taken the place of, in terms of what there is now."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from worker.analysis.figures import grids_in
from worker.charges.options import results as options
from worker.charges.options.issuer import Options
from worker.charges.refunds.charge import REFUNDS
from worker.charges.refunds.issuer import RefundWork
from worker.charges.refunds.recorder import RefundChanges
from worker.charges.refunds.results import Refund
from worker.charges.reserve_cost.results import ReserveCost
from worker.charges.runway.issuer import RunwayWork
from worker.charges.runway.pages import CostLedger
from worker.charges.runway.results import Runway
from worker.charges.runway.shares import Shares
from worker.engine import settling
from worker.engine.batch import Timing
from worker.engine.changes import ChangedPeriods
from worker.engine.charge import charges_in
from worker.engine.grids import Grid
from worker.engine.market import Market
from worker.engine.revisions import next_revision
from worker.engine.runs import closed_days
from worker.engine.state.ledger import Issued, Ledger, ResultLedger
from worker.engine.state.market_state import MarketState
from worker.engine.statements.shape import LAYOUT, Statement
from worker.engine.work import Steps
from worker.rules.arrays import Integers

IntervalResult = Runway | ReserveCost | Refund
OptionResult = (
    options.SrRequirement
    | options.BalancingForecast
    | options.Balancing
    | options.LfasSelection
    | options.WithheldWhatIf
    | options.SrcFund
)
Settled: Any = IntervalResult | Statement | OptionResult


@dataclass
class Changes:
    closed: set[int] = field(default_factory=set)
    days: set[int] = field(default_factory=set)
    outage_days: set[int] = field(default_factory=set)
    from_day: int | None = None
    refunds: set[int] = field(default_factory=set)
    costs: set[int] = field(default_factory=set)
    months: set[int] = field(default_factory=set)
    reread: set[int] = field(default_factory=set)

    has_days = ChangedPeriods.has_days
    note_from = ChangedPeriods.note_from
    take_days = ChangedPeriods.take_days
    alters_results = RefundChanges.alters_results


class Settlement(settling.Settlement):
    def __init__(
        self, books: MarketState, timing: Timing, received_us: int | None, with_refunds: bool
    ) -> None:
        others = [each for each in charges_in(books.record_format) if each is not REFUNDS]
        super().__init__(books, timing, received_us, others + [REFUNDS] * with_refunds)
        self.options = self.work_of(Options)
        refunds = self.work_of(RefundWork) if with_refunds else RefundWork(books, self.market)
        self.recorder = refunds.recorder


def reload(self: Market) -> None:
    """The market now finds its pages again by itself."""


def issue(self: Market, revisions: bool) -> Steps:
    work = RunwayWork(self._books, self)
    yield from work.settle(self.take_due(revisions, work.looking_back))


def finish(self: Market) -> Steps:
    yield from issue(self, revisions=True)
    self.drop_old_samples()


def revise(issued: dict[int, Issued], interval: int, content: bytes) -> int:
    if interval in issued:  # it counts on even if nothing has changed
        issued[interval] = issued[interval]._replace(content=content + b"?")
    return next_revision(issued, interval, content) or 0


def revise_refund(self: Ledger, interval: int, content: bytes) -> int:
    return revise(self.refund, interval, content)


def next_runway(self: Ledger, interval: int, content: bytes, basis: bytes) -> int | None:
    return next_revision(self.runway, interval, content, basis, waits=not self.closed)


def next_cost(self: CostLedger, interval: int, content: bytes) -> int | None:
    return next_revision(self.reserve_cost, interval, content)


def next_of_type(self: ResultLedger, result_type: str, period: int, content: bytes) -> int | None:
    return next_revision(self.issued.setdefault(result_type, {}), period, content)


def reserve_grids(
    books: MarketState, intervals: Iterable[int], means: Callable[[], Integers] | None = None
) -> Iterator[Grid]:
    days = closed_days(books, intervals, {Shares: means} if means else None)
    return grids_in(days, shares_only=True)


NET_COST: dict[str, int] = {each.figure: each.sign for each in LAYOUT.net_columns}

COLUMN_OF = {each.figure: each for each in LAYOUT.columns}
STATEMENT_COLUMNS = {figure: each.name for figure, each in COLUMN_OF.items()}
