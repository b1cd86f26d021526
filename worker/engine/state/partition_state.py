"""The pages that all of an engine's markets share."""

from functools import cached_property

from worker.engine.state.market_state import MarketState
from worker.engine.state.pages import Page, Pages
from worker.rules.rulebook import Override, Rulebook

SHADOW_MARK = "~"
PARTITION_STATE = ("", "standing")
LIVE_MARKETS = ("", "live markets")
RESTATING = ("", "restating")


class PartitionState(Page):
    markets: set[str] = set()
    overrides: list[Override] = []
    shadows: dict[str, list[Override]] = {}
    reissuing: list[tuple[str, int]] = []  # each market and month that has keys to supersede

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


def books_of(pages: Pages, market: str) -> MarketState:
    """To look into a market that an engine has settled."""
    partition = pages.view(PARTITION_STATE, PartitionState)
    return MarketState(pages, market, partition.rules_of(market))


class LiveMarkets(Page):
    names: set[str] = set()
    closing: set[str] = set()  # others, with an open interval in a closed month


class Restating(Page):
    waiting: dict[str, int] = {}  # by market, the results in its backlogs
