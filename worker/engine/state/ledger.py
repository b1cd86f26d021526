"""What has been issued, so that a result is revised only when it changes."""

from collections.abc import Collection, Iterable
from hashlib import blake2b
from typing import NamedTuple

from worker.engine.state.pages import Page
from worker.model.result_fields import Status

_ISSUED_BYTES = 256  # in memory, with its key


class Issued(NamedTuple):
    revision: int
    content: bytes  # digest of the result, less its revision
    basis: bytes  # digest of the interval's own readings and registrations


UNISSUED = Issued(0, b"", b"")  # for an interval that is settled, and whose result is to come


def digest(*parts: bytes) -> bytes:
    return blake2b(b"\0".join(parts), digest_size=12).digest()


class Ledger(Page):
    """One Trading Month: its status, and the revisions of its `runway` results."""

    closed: bool = False
    runway: dict[int, Issued] = {}
    withdrawn: dict[int, Issued] = {}  # moved from `runway`, since they have no reading left
    floor: int = 0  # every revision in the month is above it, of whatever type

    def weight_bytes(self) -> int:
        return super().weight_bytes() + _ISSUED_BYTES * len(self.runway)

    @property
    def settled(self) -> Collection[int]:
        """The intervals that have closed. Each has a result of the first charge."""
        return self.runway

    @property
    def status(self) -> Status:
        return "final" if self.closed else "estimate"


class ResultLedger(Page):
    """The other results of one Trading Month, or the five-minute ones of one Trading Day."""

    issued: dict[str, dict[int, Issued]] = {}  # by type, then by period

    def weight_bytes(self) -> int:
        return super().weight_bytes() + _ISSUED_BYTES * sum(map(len, self.issued.values()))

    def of(self, result_type: str) -> dict[int, Issued]:
        """The type's entries, to read."""
        return self.issued.get(result_type, {})

    def to_edit(self, result_type: str) -> dict[int, Issued]:
        return self.issued.setdefault(result_type, {})


class Superseded(Page):
    """What subscribers may hold of one Trading Month from before an upgrade."""

    periods: dict[str, set[int]] = {}  # by type of result
    statement_revision: int = 0
    statement_rows: list[dict[str, str]] = []

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 64 * sum(map(len, self.periods.values()))

    def add(self, result_type: str, numbers: Iterable[int]) -> None:
        if numbers := set(numbers):
            self.periods.setdefault(result_type, set()).update(numbers)


class LargestReading(NamedTuple):
    """A facility's largest reading over some Trading Days."""

    facility: str
    first_day: int
    last_day: int
    mw: float | None  # None if it has no reading


class ReadingsAssumed(Page):
    """By Trading Day of one month, what its results took for facilities that were silent."""

    by_day: dict[int, set[LargestReading]] = {}


class LastStatement(Page):
    published: bytes = b""
    # By participant and column, the last dollars that were published as a number.
    last_known: dict[str, dict[str, str]] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + len(self.published)
