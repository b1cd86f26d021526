"""Puts right the settings of topics that exist."""

import logging
from typing import Any

from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import for_code

from worker.errors import CannotRunError

# For this long an old revision that comes late cannot cost a key its highest one.
COMPACTION_LAG_MS = 86_400_000

_LAG = "min.compaction.lag.ms"
_SET_ON_TOPIC = 1  # Kafka's ConfigSource.DYNAMIC_TOPIC_CONFIG

_log = logging.getLogger(__name__)


async def enforce(admin: Any, topic: str, required: dict[str, str], revised: bool) -> None:
    """A subscriber that came first may have had the topic created with the broker's defaults.

    A topic of `revised` results also gets a compaction lag, unless it has a longer one.
    """
    # Read once: just after a change Kafka may give the old settings, which would then be put back.
    actual, own = await _settings_of(admin, topic)
    wrong = {name: value for name, value in required.items() if actual.get(name) != value}
    if wrong:
        _log.warning("Setting %s on %s", wrong, topic)
    if revised and int(actual.get(_LAG, 0)) < COMPACTION_LAG_MS:
        lag = {_LAG: str(COMPACTION_LAG_MS)}
        if not (refusal := await _alter(admin, topic, own | wrong | lag)):
            return
        # No reason to stop: it only leaves the keeper less time.
        _log.warning("%s should have the setting %s: %s", topic, lag, refusal)
    if wrong and (refusal := await _alter(admin, topic, own | wrong)):
        raise CannotRunError(f"{topic} needs the settings {wrong}: {refusal}")


async def _settings_of(admin: Any, topic: str) -> tuple[dict[str, str], dict[str, str]]:
    """All that are in force, and those of them that are set on the topic itself."""
    (answer,) = await admin.describe_configs([ConfigResource(ConfigResourceType.TOPIC, topic)])
    ((code, detail, _, _, entries),) = answer.resources
    if code:
        raise CannotRunError(f"cannot read the settings of {topic}: {why_refused(code, detail)}")
    own = {name: value for name, value, _, source, *_ in entries if source == _SET_ON_TOPIC}
    return {name: value for name, value, *_ in entries}, own


async def _alter(admin: Any, topic: str, settings: dict[str, str]) -> str | None:
    """Replace all of a topic's own settings. Gives the reason if Kafka refuses."""
    resource = ConfigResource(ConfigResourceType.TOPIC, topic, settings)
    (answer,) = await admin.alter_configs([resource])
    ((code, detail, *_),) = answer.resources
    return why_refused(code, detail) if code else None


def why_refused(code: int, detail: str | None = None) -> str:
    return detail or str(for_code(code).__name__)
