"""Warnings about one file. Each is given once, with a count and the first line."""

import logging

from worker.model.text import printable

_MOST_KINDS = 200  # some quote the file

_log = logging.getLogger("worker.files.reader")


class Remarks:
    def __init__(self, name: str) -> None:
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

    def note_blank(self, column: str, line: int, count: int = 1) -> None:
        self.note(f"blank `{column}` cell(s) taken as missing readings", line, count)

    def note_placeholder(self, line: int, count: int = 1) -> None:
        self.note("placeholder(s) skipped, for intervals that had not ended", line, count)

    def note_total(self, line: int) -> None:
        self.note("row(s) skipped as totals", line)

    def note_missing_part(self, line: int, count: int = 1) -> None:
        self.note("half hour(s) taken as missing, for want of a part", line, count)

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
