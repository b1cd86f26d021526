"""A partition's state is what all of its markets share: the rules, and which markets need work.

A shadow is a copy of a market under other rules. `WEM~old` takes the events of `WEM`, and is
settled with the overrides that are labelled `old`.
"""

from functools import cached_property

from worker.rules.rulebook import Override, Rulebook
from worker.state.market_state import MarketState
from worker.state.pages import Page, Pages

SHADOW_MARK = "~"
PARTITION_STATE = ("", "standing")


class PartitionState(Page):
    markets: set[str] = set()
    overrides: list[Override] = []
    shadows: dict[str, list[Override]] = {}
    ticked: set[str] = set()  # the markets in which the wall clock may close an interval
    backlog: dict[str, int] = {}  # by market, how many intervals and statements wait their turn
    is_reissuing: bool = False  # the backlog has yet to finish what an upgrade began

    @cached_property
    def rules(self) -> Rulebook:
        return Rulebook(self.overrides)

    def rules_of(self, market: str) -> Rulebook:
        label = self.label_of(market)
        return self.rules if label is None else self._shadow_rules[label]

    def label_of(self, market: str) -> str | None:
        """None unless the market is a shadow."""
        source, _, label = market.rpartition(SHADOW_MARK)
        return label if source and label in self.shadows else None

    def shadows_of(self, market: str) -> list[str]:
        return [f"{market}{SHADOW_MARK}{label}" for label in sorted(self.shadows)]

    @cached_property
    def _shadow_rules(self) -> dict[str, Rulebook]:
        return {label: self.rules.overlaid(own) for label, own in self.shadows.items()}

    def override(
        self, overrides: list[Override] | None, shadows: dict[str, list[Override]] | None
    ) -> None:
        """Replace the overrides and the shadows. None leaves them as they are."""
        if overrides is not None:
            self.overrides = overrides
        if shadows is not None:
            self.shadows = shadows
        self.forget_caches()


def state_of(pages: Pages, market: str) -> MarketState:
    """A market's state, under the rules that it is settled by."""
    partition = pages.view(PARTITION_STATE, PartitionState)
    return MarketState(pages, market, partition.rules_of(market))
