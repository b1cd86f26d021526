"""The format is the number that a release stamps on its journal records and checkpoints.

The engine knows only today's rules, so it never sees the number. What an older format stored is
migrated in one way, whichever format that was:

1. A checkpoint in an older format is discarded, and the partition settles its whole journal again.
2. Meanwhile the partition is *silent*. It publishes no results, since it numbers revisions from 1
   and subscribers already hold those numbers with other bodies.
3. Once it has caught up, it lists what the result topics hold in an `Upgrade` record.
4. The first such record in the current format ends the silence, and `worker.engine.reissue`
   publishes every result above the format's floor.

A later format therefore needs only a higher FORMAT.
"""

from worker.model.errors import CannotRunError
from worker.model.result_fields import REVISIONS_PER_FORMAT

# Raise it when a stored journal would give another result or page. See docs/contributing.md.
FORMAT = 11

_LAST_WITH_NO_FLOOR = 10


class UpgradingError(CannotRunError):
    """A question has come while the state is being migrated, so it has no whole answer."""

    def __init__(self) -> None:
        super().__init__(
            "wemsettle is upgrading its stored results, or waits for a worker of this release to "
            "do so. Ask again once the worker's /readyz answers 200."
        )


def revision_floor() -> int:
    """What an upgrade to this format numbers its revisions on from.

    The highest that was published cannot be known: checkpoints lag, a frozen worker can still
    publish, and a restored backup has no result topics.
    """
    return REVISIONS_PER_FORMAT * (FORMAT - _LAST_WITH_NO_FLOOR)


def too_new(what: str, stored_format: int) -> CannotRunError:
    """The error for something that a later release has stored."""
    return CannotRunError(
        f"{what} is in format {stored_format}, and this release reads up to format {FORMAT}. "
        "Upgrade wemsettle."
    )
