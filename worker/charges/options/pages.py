"""What the options store."""

from worker.charges.reserve_cost.events import Lfas
from worker.engine.state.ledger import Issued, revise
from worker.engine.state.pages import Page


class InputIndex(Page):
    """A month's intervals that have inputs, or the months that have any."""

    numbers: set[int] = set()


class OptionLedger(Page):
    """One Trading Month: by type, then by interval or month."""

    issued: dict[str, dict[int, Issued]] = {}

    def next_revision(self, result_type: str, period: int, content: bytes) -> int | None:
        """Record a result and number it, or give None if it has not changed."""
        issued = self.issued.setdefault(result_type, {})
        if period in issued and issued[period].content == content:
            return None
        return revise(issued, period, content)


class Derived(Page):
    """One Trading Day's stand-ins for the inputs of clause 9.9.2, by interval."""

    prices: dict[int, float] = {}
    lfas: dict[int, list[Lfas]] = {}
