"""Every type of result and figure. Importing this fixes the list of charges."""

from typing import Any

import orjson

from worker.engine.charge import Causes, Figure, ResultType, every_charge
from worker.engine.state.ledger import Issued
from worker.engine.state.market_state import STATEMENTS, MarketState
from worker.engine.statements.layout import NET_COST_COLUMN
from worker.engine.statements.shape import FULL_LAYOUT, Statement
from worker.model.calendar import FIVE_MINUTES
from worker.model.catalogue import by_name
from worker.model.period import Period
from worker.model.projection import PROJECTION, Projection
from worker.model.rejections import Rejected


def _statements(books: MarketState, period: Period) -> dict[int, Issued]:
    published = books[STATEMENTS].view(period.month).published
    return (
        {period.month: Issued(orjson.loads(published)["revision"], b"", b"")} if published else {}
    )


_STATEMENT = ResultType(
    "statement",
    Statement,
    figures=(Figure(NET_COST_COLUMN.figure, of="either"),),
    per="month",
    causes=Causes(("intervals_settled",), of_own_row=FULL_LAYOUT.amounts),
    ledger=_statements,
)
_IN_FORCE = [kind for each in every_charge() if not each.is_option for kind in each.results]
_OF_OPTIONS = [kind for each in every_charge() if each.is_option for kind in each.results]

# Those that are revised, by name.
DECLARED: dict[str, ResultType] = by_name(
    "types of result", ((kind.name, kind) for kind in (*_IN_FORCE, _STATEMENT, *_OF_OPTIONS))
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
    **{kind.name: kind.shape for kind in (*_IN_FORCE, _STATEMENT)},
    "rejected": Rejected,
    **OPTION_RESULT_TYPES,
}
PUBLISHED_TYPES: dict[str, Any] = RESULT_TYPES | {name: k.shape for name, k in PUBLISHED.items()}
FIGURES = by_name("figures", ((f.name, f) for kind in DECLARED.values() for f in kind.figures))
RESULT_WITH = {each.name: kind for kind in DECLARED.values() for each in kind.figures}
