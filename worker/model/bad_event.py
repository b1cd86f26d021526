"""The error that becomes a rejection."""

from worker.model.fields import DEFAULT_MARKET
from worker.model.rejections import Reason, Rejected, Source, rejection


class BadEventError(ValueError):
    """Input that must be rejected."""

    def __init__(self, reason: Reason, message: str, market: str = DEFAULT_MARKET) -> None:
        super().__init__(message)
        self.reason = reason
        self.market = market

    def rejection(self, source: Source, original: bytes) -> Rejected:
        return rejection(self.market, self.reason, str(self), source, original)
