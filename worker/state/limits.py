"""The limits on what one market may name, so that no input can use up the memory."""

from worker.model.bad_event import BadEventError

MAX_FACILITIES = 10_000
MAX_EVENTS_IN_A_PAGE = 50_000


def too_many_facilities(which: str) -> BadEventError:
    return BadEventError(
        "too_many_facilities", f"`facility` is new, but {MAX_FACILITIES:,} others {which}"
    )
