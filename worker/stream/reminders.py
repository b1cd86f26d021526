"""A reminder logs a lasting fault again every ten minutes, so that it cannot fill the log."""

import time
from collections.abc import Hashable

_EVERY_SECONDS = 600
_MAX_FAULTS = 100  # users' names may be among them


class Reminders:
    def __init__(self) -> None:
        self._said_at: dict[Hashable, float] = {}

    def is_due(self, fault: Hashable) -> bool:
        now = time.monotonic()
        self._said_at = {key: at for key, at in self._said_at.items() if at > now - _EVERY_SECONDS}
        if fault in self._said_at or len(self._said_at) >= _MAX_FAULTS:
            return False
        self._said_at[fault] = now
        return True
