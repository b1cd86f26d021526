"""A remark is a warning about one file. It is given once, with a count and the first line."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from worker.model.text import printable

_MOST_KINDS = 200  # some quote the file
_AEMO_FAILURE_REASONS = (
    "AffectedDispatchInterval",
    "DispatchEngineFailedToRun",
    "MarketAnalystOverride",
)
_DAY_FIRST = (
    "no date shows its order, so they were read day first, with 10/09 as 10 September. If it is "
    "9 October, give --month-first"
)

_log = logging.getLogger("worker.files.reader")


class Remarks:
    """The warnings about one file.

    What is routine in AEMO's own files gets none there, so that a warning is worth reading.
    """

    def __init__(self, name: str, is_aemos: bool = False) -> None:
        self.is_aemos = is_aemos
        self._name = name
        self._noted: dict[str, tuple[int, int]] = {}
        self._said: dict[str, None] = {}
        self.unused_columns: list[str] = []

    def say(self, what: str) -> None:
        """Something that holds for the whole file."""
        self._said[what if len(self._said) < _MOST_KINDS else "further remarks left out"] = None

    def note(self, what: str, line: int, count: int = 1) -> None:
        """`what` follows the count, as in "3 rows were skipped"."""
        if what not in self._noted and len(self._noted) >= _MOST_KINDS:
            what = "further remark(s) left out"
        before, first_line = self._noted.get(what, (0, line))
        self._noted[what] = before + count, min(line, first_line)

    def note_unless_aemos(self, what: str, line: int, count: int = 1) -> None:
        if not self.is_aemos:
            self.note(what, line, count)

    def note_failure_reason(self, reason: str, line: int, count: int = 1) -> None:
        if not (self.is_aemos and reason in _AEMO_FAILURE_REASONS):
            self.note(f"value(s) used despite a `Failure Reason` of {reason[:40]!r}", line, count)

    def note_blank(self, column: str, line: int, count: int = 1) -> None:
        self.note_unless_aemos(f"blank `{column}` cell(s) taken as missing readings", line, count)

    def note_placeholder(self, line: int, count: int = 1) -> None:
        what = "placeholder(s) skipped, for intervals that had not ended"
        self.note_unless_aemos(what, line, count)

    def note_total(self, line: int, count: int = 1) -> None:
        self.note("row(s) skipped as totals", line, count)

    def note_repeat(self, line: int, count: int = 1) -> None:
        what = "row(s) repeat an earlier one's time, and are not added to it: the newest stands"
        self.note(what, line, count)

    def note_missing_part(self, line: int, count: int = 1) -> None:
        self.note_unless_aemos("half hour(s) taken as missing, for want of a part", line, count)

    def say_day_first(self) -> None:
        if not self.is_aemos:
            self.say(_DAY_FIRST)

    def give(self, already_said: set[str] | None = None) -> None:
        """What is in `already_said` was said of another file, and is not said again."""
        known = set() if already_said is None else already_said
        said = [each for each in self._said if each not in known]
        if unused := [f"`{each}`" for each in self.unused_columns if each not in known]:
            said.append(f"column(s) not used: {', '.join(dict.fromkeys(unused))}")
        known.update(self._said, self.unused_columns)
        for what, (count, line) in sorted(self._noted.items(), key=lambda each: each[1][1]):
            said.append(f"{count} {what}, the first on line {line}")
        for each in said:
            _log.warning("%s", printable(f"{self._name}: {each}"))


@contextmanager
def saying_day_first_once() -> Iterator[None]:
    """Dates are remarked on once in the block, though it may read several sets of files."""
    is_said = False

    def is_news(record: logging.LogRecord) -> bool:
        nonlocal is_said
        if not record.getMessage().endswith(_DAY_FIRST):
            return True
        was_said, is_said = is_said, True
        return not was_said

    _log.addFilter(is_news)
    try:
        yield
    finally:
        _log.removeFilter(is_news)
