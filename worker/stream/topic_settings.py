"""A topic's settings say what Kafka keeps. Those that could lose data are reported or mended."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import for_code

from worker.model.errors import CannotRunError
from worker.stream.findings import Finding

# For this long an old revision that comes late cannot cost a key its highest one.
COMPACTION_LAG_MS = 86_400_000
MIN_MESSAGE_BYTES = 1_000_000
MIN_INPUT_RETENTION_MS = 3 * 86_400_000  # a long weekend

POLICY, SIZE, LAG = "cleanup.policy", "max.message.bytes", "min.compaction.lag.ms"
RETENTION = ("retention.ms", "retention.bytes")
VITAL = (POLICY, *RETENTION)  # they decide what Kafka deletes

_MANAGED_SIZE_BYTES = (8 * 2**20, 2 * 2**20)  # to try, where a larger limit is forbidden
_SET_ON_TOPIC = 1  # Kafka's ConfigSource.DYNAMIC_TOPIC_CONFIG

_log = logging.getLogger(__name__)


class Settings(NamedTuple):
    in_force: dict[str, str]
    own: dict[str, str]  # those that are set on the topic itself


async def settings_of(admin: Any, topics: Sequence[str]) -> dict[str, Settings]:
    """The settings of each topic, where this user may read them."""
    resources = [ConfigResource(ConfigResourceType.TOPIC, topic) for topic in topics]
    return {
        topic: Settings(
            {name: value for name, value, *_ in entries if value is not None},
            {name: value for name, value, _, source, *_ in entries if source == _SET_ON_TOPIC},
        )
        for answer in await admin.describe_configs(resources)
        for code, _, _, topic, entries in answer.resources
        if not code
    }


async def enforce(admin: Any, topic: str, required: dict[str, str], revised: bool) -> None:
    """A subscriber that came first may have had the topic created with the broker's defaults.

    A topic of `revised` results also gets a compaction lag, unless it has a longer one. It raises
    only if Kafka would delete what is needed, and will not let that be changed.
    """
    # Read once: just after a change Kafka may give the old settings, which would then be put back.
    settings = (await settings_of(admin, [topic])).get(topic)
    if not settings:
        return
    wanted = required | ({LAG: str(COMPACTION_LAG_MS)} if revised else {})
    changed: dict[str, str] = {}
    for choices in _changes(_unmet(wanted, settings.in_force), settings.in_force):
        for change in choices:
            if await _alter(admin, topic, settings.own | changed | change):
                changed |= change
                break
    if changed:
        _log.warning("Setting %s on %s", changed, topic)
    for finding in faults_of_own(topic, wanted, settings.in_force | changed):
        if finding.severity == "error":
            raise CannotRunError(f"{finding} Kafka does not let this user do so.")


def faults_of_own(
    topic: str, wanted: Mapping[str, str], actual: Mapping[str, str]
) -> Iterator[Finding]:
    """The faults in the settings of a topic that the worker writes."""
    unmet, policy = _unmet(wanted, actual), actual.get(POLICY, "")
    expires = "delete" in policy and any(actual.get(name, "-1") != "-1" for name in RETENTION)
    if expires or ("compact" in policy and wanted[POLICY] != "compact"):
        mend = {name: value for name, value in unmet.items() if name in VITAL}
        yield Finding("error", topic, "Kafka would delete records that are needed.", _set(mend))
    if (size_bytes := int(actual.get(SIZE, MIN_MESSAGE_BYTES))) < MIN_MESSAGE_BYTES:
        problem = f"It refuses a batch of over {size_bytes:,} bytes, which would stop settlement."
        yield Finding("warning", topic, problem, f"Set {SIZE} to {2**20} or more.")
    if LAG in unmet:
        problem = f"It should have the setting {LAG}, or a crash may cost a key its last revision."
        yield Finding("warning", topic, problem, _set({LAG: unmet[LAG]}))


def faults_of_input(topic: str, actual: Mapping[str, str]) -> Iterator[Finding]:
    """The faults in an input topic's settings, which are the operator's to mend."""
    if "compact" in actual.get(POLICY, ""):
        problem = "It is compacted, so Kafka deletes all but the last event of each key, unread."
        yield Finding("error", topic, problem, _set({POLICY: "delete"}))
    if 0 <= (kept_ms := int(actual.get("retention.ms", -1))) < MIN_INPUT_RETENTION_MS:
        problem = f"It keeps input for {kept_ms / 3_600_000:.3g} hours. A longer stop loses some."
        yield Finding(
            "warning", topic, problem, f"Set retention.ms to {MIN_INPUT_RETENTION_MS} or more."
        )
    if (kept_bytes := int(actual.get("retention.bytes", -1))) >= 0:
        problem = f"It keeps {kept_bytes:,} bytes a partition. A larger backlog loses some."
        yield Finding("warning", topic, problem, _set({"retention.bytes": "-1"}))


def why_refused(code: int, detail: str | None = None) -> str:
    return detail or str(for_code(code).__name__)


def _unmet(wanted: Mapping[str, str], actual: Mapping[str, str]) -> dict[str, str]:
    """A broker that does not show a setting is taken not to have it."""

    def is_met(name: str, value: str) -> bool:
        return int(actual[name]) >= int(value) if name in (SIZE, LAG) else actual[name] == value

    return {name: v for name, v in wanted.items() if name in actual and not is_met(name, v)}


def _changes(unmet: Mapping[str, str], actual: Mapping[str, str]) -> Iterator[list[dict[str, str]]]:
    """Each change with its fallbacks. They are asked for apart, since Kafka may forbid some."""
    # Together, or a new policy could delete by the old retention.
    if vital := {name: value for name, value in unmet.items() if name in VITAL}:
        yield [vital]
    for name in sorted(unmet.keys() - vital.keys()):
        smaller = [n for n in _MANAGED_SIZE_BYTES if name == SIZE and n > int(actual[SIZE])]
        yield [{name: str(value)} for value in (unmet[name], *smaller)]


def _set(settings: Mapping[str, str]) -> str:
    return f"Set {' and '.join(f'{name}={value}' for name, value in settings.items())}."


async def _alter(admin: Any, topic: str, settings: dict[str, str]) -> bool:
    """Replace all of a topic's own settings, if Kafka agrees."""
    resource = ConfigResource(ConfigResourceType.TOPIC, topic, settings)
    (answer,) = await admin.alter_configs([resource])
    ((code, detail, *_),) = answer.resources
    if code:
        _log.debug("%s may not have %s: %s", topic, settings, why_refused(code, detail))
    return not code
