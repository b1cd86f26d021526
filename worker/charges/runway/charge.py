"""Declares the runway."""

from functools import partial

from worker.charges.runway import explain, output
from worker.charges.runway.caveats import projection_caveats, share_caveats
from worker.charges.runway.issuer import RunwayWork
from worker.charges.runway.pages import PUBLISHED_SHARES
from worker.charges.runway.results import Runway
from worker.charges.runway.shares import share_grids
from worker.engine.billing import READING_LACKS
from worker.engine.charge import Causes, Charge, Figure, ResultType
from worker.engine.state.ledger import Issued
from worker.engine.state.market_state import MarketState
from worker.model.period import Period

_share = partial(Figure, lacks=READING_LACKS, by_shares=True, is_own_working=True)


def _revisions(books: MarketState, period: Period) -> dict[int, Issued]:
    ledger = books.ledgers.view(period.month)
    return ledger.runway | ledger.withdrawn


RUNWAY = Charge(
    "runway",
    results=(
        ResultType(
            "runway",
            Runway,
            figures=(
                _share("mw", of="facility"),
                _share("fsrs", explain.fsrs, "facility", sums_to="sr_share"),
                _share("sr_share", explain.sr_share, "participant"),
            ),
            needs="a `runway` result, which is no longer in its topic: try --journal",
            causes=Causes(("method",), ("mw", "source", "participant")),
            ledger=_revisions,
            table=output.runway_table,
            line=output.runway_line,
            rows=output.runway_rows,
        ),
    ),
    grids=share_grids,
    pages=(PUBLISHED_SHARES,),
    work=RunwayWork,
    caveats=share_caveats,
    month_caveats=projection_caveats,
)
