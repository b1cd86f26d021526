"""The pages that all of an engine's markets share."""

from functools import cached_property

from worker.engine.books import Books
from worker.engine.pages import Page, Pages
from worker.rules.rulebook import Override, Rulebook

STANDING = ("", "standing")
LIVE_MARKETS = ("", "live markets")
RESTATING = ("", "restating")


class Standing(Page):
    format: int = 1  # the newest format of any record applied
    markets: set[str] = set()
    overrides: list[Override] = []

    @cached_property
    def rules(self) -> Rulebook:
        return Rulebook(self.overrides)

    def override(self, overrides: list[Override]) -> None:
        self.overrides = overrides
        self.forget_caches()


def books_of(pages: Pages, market: str) -> Books:
    """To look into a market that an engine has settled."""
    standing = pages.view(STANDING, Standing)
    return Books(pages, market, standing.rules, standing.format)


class LiveMarkets(Page):
    names: set[str] = set()


class Restating(Page):
    waiting: dict[str, int] = {}  # by market, the results in its backlogs
