"""What a user can say about their files, where the files do not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

from worker.model.errors import CannotRunError
from worker.model.events.listing import EVENT_TYPES
from worker.model.fields import MAX_DOLLARS


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class ReadOptions:
    """Each field but `progress` is the option of that name."""

    event_type: str | None = None
    nmi_map: Path | None = None
    monthly_price: float | None = None
    encoding: str | None = None
    decimal_mark: DecimalMark | None = None
    month_first: bool = False
    max_unpacked_mib: int = 2048
    progress: Callable[[int], None] = lambda _: None  # told of each read's bytes
    column: Sequence[str] = ()  # each is HEADING=FIELD
    capacity_prices: Path | None = None
    inclusive_ends: bool | None = None  # None to tell from the table

    @property
    def named_files(self) -> list[Path]:
        """The files that options name, which are read before any other."""
        return [*filter(None, (self.nmi_map, self.capacity_prices))]


AS_FOUND = ReadOptions()


def checked(options: ReadOptions) -> ReadOptions:
    """For those that have not come through the command line. Raises CannotRunError."""
    if options.event_type is not None:
        check_event_type(options.event_type)
    if options.encoding is not None:
        check_encoding(options.encoding)
    if not 0 <= (options.monthly_price or 0) <= MAX_DOLLARS:
        raise CannotRunError(f"the monthly price must be from 0 to {MAX_DOLLARS:,.0f}")
    if options.decimal_mark not in (None, *DecimalMark):
        raise CannotRunError(f"the decimal mark must be {' or '.join(DecimalMark)}")
    mark = DecimalMark(options.decimal_mark) if options.decimal_mark else None
    return replace(options, decimal_mark=mark)


def check_event_type(name: str) -> None:
    if name not in EVENT_TYPES:
        raise CannotRunError(f"no event has that type: use one of {', '.join(EVENT_TYPES)}")


def check_encoding(name: str) -> None:
    try:
        "a".encode(name or "utf-8")
    except (LookupError, ValueError):
        raise CannotRunError(
            "there is no such encoding: use a name such as cp1252, cp1250 or utf-16"
        ) from None
