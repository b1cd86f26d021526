"""The list of every type of result and every figure, which follows from the list of charges."""

from collections.abc import Iterable
from typing import Any

from worker.charges import CHARGES
from worker.engine.ledger import last_issued
from worker.engine.statements.layout import FULL_LAYOUT, NET_COST_COLUMN
from worker.engine.statements.shape import Statement, WeeklyStatement
from worker.figures.charge import Causes, Figure, ResultType
from worker.model.calendar import FIVE_MINUTES
from worker.model.errors import CannotRunError, did_you_mean
from worker.model.names import by_name
from worker.model.period import Period
from worker.model.projection import PROJECTION, Projection
from worker.model.rejections import Rejected
from worker.state.market_state import MarketState

_STATEMENT = ResultType(
    "statement",
    Statement,
    figures=(Figure(NET_COST_COLUMN.figure, of="either"),),
    per="month",
    causes=Causes(("intervals_settled",), of_own_row=FULL_LAYOUT.amounts),
)
_STATEMENTS = _STATEMENT, ResultType("weekly_statement", WeeklyStatement, per="week")
_IN_FORCE = [kind for each in CHARGES if not each.is_option for kind in each.results]
_OF_OPTIONS = [kind for each in CHARGES if each.is_option for kind in each.results]

# Those that are revised, by name.
DECLARED: dict[str, ResultType] = by_name(
    "types of result", ((kind.name, kind) for kind in (*_IN_FORCE, *_STATEMENTS, *_OF_OPTIONS))
)
# The worker looks ahead beside the engine, so a projection is in no journal's replay.
PUBLISHED = by_name(
    "types of result",
    [*DECLARED.items(), (PROJECTION, ResultType(PROJECTION, Projection, per="month"))],
)
INTERVAL_TYPES = [kind.name for kind in _IN_FORCE if kind.per == "interval"]
DISPATCH_TYPES = [kind.name for kind in _IN_FORCE if kind.cadence is FIVE_MINUTES]
OPTION_RESULT_TYPES = {kind.name: kind.shape for kind in _OF_OPTIONS}
RESULT_TYPES: dict[str, Any] = {
    **{kind.name: kind.shape for kind in (*_IN_FORCE, *_STATEMENTS)},
    "rejected": Rejected,
    **OPTION_RESULT_TYPES,
}
PUBLISHED_TYPES: dict[str, Any] = RESULT_TYPES | {name: k.shape for name, k in PUBLISHED.items()}
FIGURES = by_name("figures", ((f.name, f) for kind in DECLARED.values() for f in kind.figures))
RESULT_WITH = {each.name: kind for kind in DECLARED.values() for each in kind.figures}


def last_revision(state: MarketState, kind: ResultType, period: Period) -> int:
    """The revision that a period's result of that type has reached, or 0 if it has none."""
    if kind.per != period.per and (period.interval is None or kind.per in ("month", "week")):
        return 0
    issued = last_issued(state, kind.name, period.in_cadence(kind.cadence))
    return issued.revision if issued else 0


def known_type(name: str, known: Iterable[str]) -> str:
    """The type of result that a user means. A topic's spelling will do. Raises CannotRunError."""
    names = list(known)
    if (result_type := name.replace("-", "_")) not in names:
        hint = did_you_mean(result_type, names) or f" Use one of {', '.join(names)}."
        raise CannotRunError(f"there is no type of result {name[:60]!r}.{hint}")
    return result_type
