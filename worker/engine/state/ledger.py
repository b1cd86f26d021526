"""What has been issued, so that a result is revised only when it changes."""

from hashlib import blake2b
from typing import NamedTuple

from worker.engine.state.pages import Page
from worker.model.result_fields import Status


class Issued(NamedTuple):
    revision: int
    content: bytes  # digest of the result, less its revision
    basis: bytes  # digest of the interval's own readings and registrations


def digest(*parts: bytes) -> bytes:
    return blake2b(b"\0".join(parts), digest_size=12).digest()


def revise(issued: dict[int, Issued], interval: int, content: bytes) -> int:
    last = issued.get(interval)
    issued[interval] = Issued(last.revision + 1 if last else 1, content, b"")
    return issued[interval].revision


class Ledger(Page):
    """One Trading Month."""

    closed: bool = False
    runway: dict[int, Issued] = {}
    refund: dict[int, Issued] = {}

    @property
    def status(self) -> Status:
        return "final" if self.closed else "estimate"

    def revise_refund(self, interval: int, content: bytes) -> int:
        return revise(self.refund, interval, content)

    def next_revision(self, interval: int, content: bytes, basis: bytes) -> int | None:
        """Record a result and number it, or give None if it does not call for a revision."""
        last = self.runway.get(interval)
        if last is None:
            revision = 1
        elif last.content == content:
            self.runway[interval] = last._replace(basis=basis)
            return None
        elif last.basis == basis and not self.closed:
            return None  # only a monthly mean has moved, which waits for month_close
        else:
            revision = last.revision + 1
        self.runway[interval] = Issued(revision, content, basis)
        return revision


class CostLedger(Page):
    """One Trading Day."""

    # As last published. Working them out again could give others, once a mean has moved.
    sr_shares: dict[int, dict[str, float]] = {}
    reserve_cost: dict[int, Issued] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 64 * sum(map(len, self.sr_shares.values()))

    def next_revision(self, interval: int, content: bytes) -> int | None:
        """Record a result and number it, or give None if it has not changed."""
        last = self.reserve_cost.get(interval)
        if last and last.content == content:
            return None
        return revise(self.reserve_cost, interval, content)


class LastStatement(Page):
    published: bytes = b""

    def weight_bytes(self) -> int:
        return super().weight_bytes() + len(self.published)
