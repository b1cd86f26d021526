"""The declaration of the runway, and of its `runway` result."""

from functools import partial

from worker.charges.runway import explain, output
from worker.charges.runway.caveats import projection_caveats, share_caveats
from worker.charges.runway.columns import runway_columns
from worker.charges.runway.results import Runway
from worker.charges.runway.shares import carry_shares, share_grids
from worker.figures.billing import READING_LACKS
from worker.figures.charge import Causes, Charge, Figure, ResultType

_share = partial(Figure, lacks=READING_LACKS, by_shares=True, is_own_working=True)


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
            table=output.runway_table,
            line=output.runway_line,
            rows=output.runway_rows,
        ),
    ),
    grids=share_grids,
    work_out=runway_columns,
    carry=carry_shares,
    caveats=share_caveats,
    statement_caveats=projection_caveats,
)
