"""The feeds' settings, apart from their code so that the command line need not import that."""

from dataclasses import dataclass, field

from worker.feeds.data_sets import DEFAULT_BASE_URL
from worker.host.wall_clock import now_us
from worker.model.calendar import DAY_US, month_of_day
from worker.model.errors import CannotRunError

_LONGEST_SECONDS = 7 * 86_400


def check_seconds(**options: float) -> None:
    for name, seconds in options.items():
        if not 0 <= seconds <= _LONGEST_SECONDS:  # NaN too
            raise CannotRunError(f"--{name.replace('_', '-')} can be {_LONGEST_SECONDS:,} at most")


@dataclass(frozen=True)
class SiteSettings:
    """Each field is the option of that name."""

    base_url: str = field(default=DEFAULT_BASE_URL, repr=False)  # it may hold a password
    pause_seconds: float = 5
    retries: int = 4
    timeout_seconds: float = 60
    max_download_mib: int = 1024

    def __post_init__(self) -> None:
        check_seconds(pause_seconds=self.pause_seconds, timeout_seconds=self.timeout_seconds)


@dataclass(frozen=True)
class Wanted:
    data_sets: frozenset[str]
    first_month: int
    last_month: int | None  # None to go on into each new one

    def months(self) -> range:
        """The months asked for that have begun."""
        current = month_of_day(now_us() // DAY_US)
        last = current if self.last_month is None else min(self.last_month, current)
        return range(self.first_month, last + 1)


@dataclass(frozen=True)
class Stillness:
    """How long a dropped file must stay unchanged."""

    quiet_seconds: float = 10
    unended_seconds: float = 900  # for a table whose last line has no line end

    def __post_init__(self) -> None:
        check_seconds(quiet_seconds=self.quiet_seconds, unended_seconds=self.unended_seconds)
