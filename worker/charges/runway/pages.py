"""What the runway stores."""

from worker.engine.state.ledger import Issued
from worker.engine.state.pages import Page
from worker.engine.state.shelves import Shelving


class CostLedger(Page):
    """One Trading Day."""

    # As last published. Working them out again could give others, once a mean has moved.
    sr_shares: dict[int, dict[str, float]] = {}
    reserve_cost: dict[int, Issued] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 64 * sum(map(len, self.sr_shares.values()))


COST_LEDGERS = Shelving(CostLedger, "cost ledger", "day", published=True)
