"""What has been issued for one Trading Month."""

from hashlib import blake2b
from typing import NamedTuple

from worker.engine.pages import Page


class Issued(NamedTuple):
    revision: int
    content: bytes  # digest of the result, less its revision
    basis: bytes  # digest of the interval's own readings and registrations


def digest(*parts: bytes) -> bytes:
    return blake2b(b"\0".join(parts), digest_size=12).digest()


class Ledger(Page):
    closed: bool = False
    runway: dict[int, Issued] = {}
    refund: dict[int, Issued] = {}

    def revise_refund(self, interval: int, content: bytes) -> int:
        last = self.refund.get(interval)
        self.refund[interval] = issued = Issued(last.revision + 1 if last else 1, content, b"")
        return issued.revision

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
