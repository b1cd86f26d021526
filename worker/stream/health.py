"""A worker's health is whether it is ready, and whether each of its parts is making progress."""

import time

# Ticks pass through the journal every few seconds, so even an idle worker makes progress.
STUCK_AFTER_SECONDS = 120


class Health:
    """One worker's health. If `fatal`, the worker is to exit once it is stuck."""

    def __init__(self, stuck_seconds: float | None = None, fatal: bool = False) -> None:
        self.fatal = fatal
        self._stuck_seconds = stuck_seconds
        self._progress: dict[str, float] = {}
        self._failing: dict[str, tuple[float, str]] = {}  # since when, and the latest cause
        self._awaited: dict[str, str] = {}  # steps, each with what /readyz says of it
        self.set_ready("start-up", False)

    def progressed(self, part: str) -> None:
        self._progress[part] = time.monotonic()

    def idle(self, part: str) -> None:
        """`part` has nothing to do, so it cannot be stuck."""
        self._progress.pop(part, None)

    def failed(self, part: str, cause: str) -> None:
        """A retry is not progress: nothing counts for `part` until it has `recovered`."""
        since, _ = self._failing.get(part, (time.monotonic(), cause))
        self._failing[part] = since, cause

    def recovered(self, part: str) -> None:
        self._failing.pop(part, None)

    def quiet_seconds(self, part: str) -> float:
        """How long `part` has gone without progress. It is 0 for one that has nothing to do."""
        return time.monotonic() - self._progress[part] if part in self._progress else 0.0

    def failing_parts(self) -> list[str]:
        return list(self._failing)

    def set_ready(self, step: str, ready: bool, reason: str = "") -> None:
        if ready:
            self._awaited.pop(step, None)
        else:
            self._awaited[step] = reason or f"waiting for {step}"

    def stuck(self) -> list[str]:
        oldest = time.monotonic() - (self._stuck_seconds or STUCK_AFTER_SECONDS)
        parts = [part for part, at in self._progress.items() if at < oldest]
        parts += [part for part, (since, _) in self._failing.items() if since < oldest]
        stuck = [f"no progress in {part}" for part in dict.fromkeys(parts)]
        return stuck and stuck + self._causes()

    def unready(self) -> list[str]:
        waiting = sorted(self._awaited.values())
        return waiting + (self.stuck() or self._causes())

    def _causes(self) -> list[str]:
        return [f"{part} is failing: {cause}" for part, (_, cause) in self._failing.items()]
