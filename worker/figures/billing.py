"""A charge's billing is what it puts on a statement: columns of dollars, and kinds of gap.

A statement has a row for each participant and a column for each thing that is charged or paid. A
pool groups the items that must come to the same number of cents.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from worker.figures.days import ClosedDay
from worker.figures.tally import Lack, Tally
from worker.model.calendar import FIVE_MINUTES
from worker.model.period import Period
from worker.rules.rulebook import Rulebook
from worker.state.market_state import MarketState


class Service(NamedTuple):
    """What money is for. `compare` gives a participant's gain for each."""

    name: str
    label: str
    heading: str  # a short one


class Column(NamedTuple):
    """Dollars for each participant."""

    name: str
    figure: str  # what it is the month's sum of
    title: str  # as within a sentence
    clause: str
    service: Service | None
    sign: Literal[1, -1] = 1  # to pay, or to receive
    in_net_cost: bool = True
    heading: str = ""  # if the title is too long for one
    description: str = ""  # for the schema
    replaces: str = ""  # a column that net cost leaves out, in a month that has this one
    is_in_force: Callable[[Rulebook, int], bool] = lambda _rules, _day: True
    # A reserve costs something all the time. With no interval known, it is not known either.
    is_reserve_cost: bool = False
    # Anyone might have had some in any interval, so a 0 counts among the intervals that are known.
    is_open_to_all: bool = False


class Total(NamedTuple):
    """Dollars that are paid, to no participant in particular."""

    name: str
    service: Service
    description: str
    follows: Column  # the cost that is charged for it, which says when it is in force


class Leftover(NamedTuple):
    """Dollars that no one is charged or given. `field` is its name under `unallocated`."""

    name: str
    field: str
    service: Service
    description: str


# Sides whose totals are equal, such as what is paid and what is charged. They stay so in cents.
Pool = Sequence[Sequence[Column | Total | Leftover]]


UNSETTLED = Lack("unsettled", "not settled", "not settled")
UNDISPATCHED = Lack(
    "dispatch_unsettled", "five minutes not settled", "not settled", cadence=FIVE_MINUTES
)
NO_READING = Lack("reading", "no reading", "with no reading")
STAND_IN = Lack("scada_stand_in", "SCADA stands in", "with SCADA for a meter reading", True)
UNREGISTERED = Lack("registration", "not registered", "not registered")
READING_LACKS = (NO_READING, STAND_IN, UNREGISTERED)


@dataclass(frozen=True)
class Billing:
    """A charge's part in a statement. With only `pools`, each column sums its figure's grids."""

    pools: Sequence[Pool] = ()
    lacks: tuple[Lack, ...] = ()
    add_up: Callable[[Tally, ClosedDay], None] | None = None
    involves_money: Callable[[MarketState, Period], bool] | None = None  # so it has a statement
    conclude: Callable[[Tally, MarketState], None] | None = None  # it sets these two:
    fields: Mapping[str, Any] = field(default_factory=dict)  # each with its type
    flags: Mapping[str, str] = field(default_factory=dict)  # each with a template of the statement

    @property
    def items(self) -> list[Column | Total | Leftover]:
        return [item for pool in self.pools for side in pool for item in side]

    @property
    def columns(self) -> list[Column]:
        return [each for each in self.items if isinstance(each, Column)]


def items_by_figure(columns: Iterable[Column]) -> dict[str, str]:
    """The columns' names by the figure that each sums, as `Tally.add_grids` takes them."""
    return {each.figure: each.name for each in columns}
