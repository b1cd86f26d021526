"""What has been issued, so that a result is revised only when it changes."""

from collections.abc import Collection
from hashlib import blake2b
from typing import NamedTuple

from worker.engine.state.pages import Page
from worker.model.result_fields import Status

_ISSUED_BYTES = 256  # in memory, with its key


class Issued(NamedTuple):
    revision: int
    content: bytes  # digest of the result, less its revision
    basis: bytes  # digest of the interval's own readings and registrations


def digest(*parts: bytes) -> bytes:
    return blake2b(b"\0".join(parts), digest_size=12).digest()


class Ledger(Page):
    """One Trading Month. The first two types of result keep their revisions here."""

    closed: bool = False
    runway: dict[int, Issued] = {}
    refund: dict[int, Issued] = {}
    withdrawn: dict[int, Issued] = {}  # moved from `runway`, since they have no reading left
    close_version: int | None = None  # of the `month_close` in force, or of its withdrawal

    def weight_bytes(self) -> int:
        return super().weight_bytes() + _ISSUED_BYTES * (len(self.runway) + len(self.refund))

    @property
    def settled(self) -> Collection[int]:
        """The intervals that have closed. Each has a result of the first charge."""
        return self.runway

    def admits_close(self, version: int) -> bool:
        """Whether a `month_close`, or its withdrawal, outranks the last."""
        if self.close_version is None:
            return version >= 0 or not self.closed
        return version >= self.close_version

    @property
    def status(self) -> Status:
        return "final" if self.closed else "estimate"


class ResultLedger(Page):
    """One Trading Month of results with no ledger of their own: by type, then by period."""

    issued: dict[str, dict[int, Issued]] = {}


class LastStatement(Page):
    published: bytes = b""

    def weight_bytes(self) -> int:
        return super().weight_bytes() + len(self.published)
