"""What the runway stores."""

from worker.engine.state.pages import Page
from worker.engine.state.shelves import Shelving


class PublishedShares(Page):
    """One Trading Day's SR_Shares as last published, by interval and then by participant.

    Working them out again could give others, once a mean has moved.
    """

    sr_shares: dict[int, dict[str, float | None]] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 64 * sum(map(len, self.sr_shares.values()))


PUBLISHED_SHARES = Shelving(PublishedShares, "published shares", "day", published=True)
