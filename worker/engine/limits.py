"""The most facilities that a market may name."""

from worker.model.bad_event import BadEventError

MAX_FACILITIES = 10_000


def too_many_facilities(which: str) -> BadEventError:
    return BadEventError(
        "too_many_facilities", f"`facility` is new, but {MAX_FACILITIES:,} others {which}"
    )
