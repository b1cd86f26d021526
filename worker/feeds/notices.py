"""How work that repeats tells its user of progress and of problems."""

import logging
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext

from worker.model.text import printable

# Given a title and any total, it shows a bar for the length of a block, which advances it.
Bar = Callable[[str, int | None], AbstractContextManager[Callable[[int], None]]]

_log = logging.getLogger(__name__)


def no_bar(title: str, total: int | None) -> AbstractContextManager[Callable[[int], None]]:
    return nullcontext(lambda _: None)


class Problems:
    """One that lasts from round to round is logged only in the first."""

    def __init__(self) -> None:
        self.current: set[str] = set()
        self._earlier: set[str] = set()

    def report(self, text: str) -> None:
        if text not in self.current and text not in self._earlier:
            _log.warning("%s", printable(text))
        self.current.add(text)

    def next_round(self) -> None:
        self._earlier, self.current = self.current, set()
