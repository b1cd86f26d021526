"""Warnings about one file. Each is given once, with a count and the first line."""

import logging

from worker.files.table import printable

_log = logging.getLogger("worker.files.reader")


class Remarks:
    def __init__(self, name: str) -> None:
        self._name = name
        self._noted: dict[str, tuple[int, int]] = {}

    def note(self, what: str, line: int, count: int = 1) -> None:
        """`what` follows the count, as in "3 rows were skipped"."""
        before, first_line = self._noted.get(what, (0, line))
        self._noted[what] = before + count, min(line, first_line)

    def note_blank(self, column: str, line: int) -> None:
        self.note(f"blank `{column}` cell(s) taken as missing readings", line)

    def note_placeholder(self, line: int) -> None:
        self.note("placeholder(s) skipped, for intervals that had not ended", line)

    def give(self) -> None:
        for what, (count, line) in self._noted.items():
            _log.warning("%s", printable(f"{self._name}: {count} {what}, the first on line {line}"))
