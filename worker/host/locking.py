"""Keeps two processes out of one data directory."""

import fcntl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from worker.model.errors import CannotRunError


@contextmanager
def sole_use_of(directory: Path, user: str, option: str = "--data-dir") -> Iterator[None]:
    """Create `directory` and hold its lock. `user` names the kind of process in errors."""
    try:
        directory.mkdir(parents=True, exist_ok=True)
        lock = (directory / "lock").open("w")
    except OSError as error:
        raise CannotRunError(
            f"cannot write to {directory}: {error.strerror}. Choose another {option}."
        ) from error
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise CannotRunError(
                f"another {user} is using {directory}. Stop it, or choose another {option}."
            ) from None
        yield
