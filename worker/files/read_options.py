"""What a user can say about their files, where the files do not."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


@dataclass(frozen=True)
class ReadOptions:
    """Each field but `progress` and `by_dispatch_interval` is the option of that name."""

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
    by_dispatch_interval: bool = True  # if not, five-minute SCADA is only added up into half hours

    @property
    def named_files(self) -> list[Path]:
        """Those that options name, which are read before any other."""
        return [*filter(None, (self.nmi_map, self.capacity_prices))]


AS_FOUND = ReadOptions()
