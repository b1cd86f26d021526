"""The doctor examines a cluster for `wemsettle doctor`, one check at a time. It changes nothing."""

from collections.abc import AsyncIterator, Iterable, Iterator, Mapping

from aiokafka.errors import KafkaError

from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.stream import checks
from worker.stream.clients import connect_admin
from worker.stream.findings import Finding
from worker.stream.journal_history import require_same_partition_count
from worker.stream.survey import FORBIDDEN, Survey, Topic
from worker.stream.topic_settings import Settings
from worker.stream.topics import INPUTS, INTAKE_GROUP, JOURNAL

_WAIT_SECONDS = 2


async def examine(cluster: Cluster, role: str) -> AsyncIterator[Finding]:
    """A check that passes gives one finding, which is `ok`."""
    try:
        async with connect_admin(cluster, _WAIT_SECONDS) as admin, Survey(cluster) as survey:
            unreachable = map(_unreachable, await survey.unreachable_brokers())
            for finding in _or_ok("connection", "Every broker answers.", unreachable):
                yield finding
            settings = await checks.settings_by_name(cluster, admin) if role == "worker" else {}
            async for finding in _examine_topics(cluster, survey, role, settings):
                yield finding
    except CannotRunError as error:
        yield Finding("error", "connection", *_problem_and_mend(error))
    except KafkaError as error:
        problem = f"Kafka stopped answering ({error})."
        yield Finding("error", "connection", problem, "Check the brokers, and try again.")


async def _examine_topics(
    cluster: Cluster, survey: Survey, role: str, settings: Mapping[str, Settings]
) -> AsyncIterator[Finding]:
    names = [cluster.topic(name) for name in checks.topics_of(role)]
    topics = await survey.topics(names)
    rights = [each async for each in checks.faults_of_rights(cluster, survey, role)]
    layout = [*map(_missing, (n for n in names if n not in topics))]
    layout += checks.faults_of_partitions(cluster, topics)
    visible = {name: topic for name, topic in topics.items() if topic is not FORBIDDEN}
    found = _or_ok("rights", f"This user has those of a {role}.", rights)
    if visible or layout:
        found += _or_ok("topics", f"{len(visible)} of {len(names)} are in place.", layout)
    if settings:
        faults = checks.faults_of_settings(cluster, settings)
        found += _or_ok("settings", f"{len(settings)} topics keep what they must.", faults)
    if visible:
        faults = _faults_of_replicas(cluster, visible, settings)
        found += _or_ok("replication", "A broker can be lost with no loss of data.", faults)
    for finding in found:
        yield finding
    if (
        role == "worker"
        and len(visible) == len(names)
        and all(x.severity != "error" for x in rights)
    ):
        yield await _examine_journal(cluster)
        inputs = {name: topics[name] for name in map(cluster.topic, INPUTS)}
        faults = iter([each async for each in _faults_of_backlog(cluster, survey, inputs)])
        for finding in _or_ok("input", "Nothing unread has expired.", faults):
            yield finding


def _or_ok(check: str, all_well: str, faults: Iterable[Finding]) -> list[Finding]:
    return list(faults) or [Finding("ok", check, all_well)]


def _problem_and_mend(error: CannotRunError) -> tuple[str, str]:
    """Such an error says what is wrong in its first sentence, and then what to do."""
    problem, _, mend = str(error).partition(". ")
    return f"{problem[:1].upper()}{problem[1:].rstrip('.')}.", mend


def _unreachable(address: str) -> Finding:
    mend = "Check that it is up, and that its advertised.listeners can be reached from here."
    return Finding("error", "connection", f"The broker at {address} does not answer.", mend)


def _missing(topic: str) -> Finding:
    mend = "Create it as `wemsettle topics` prints, or let `wemsettle run` do so."
    return Finding("error", topic, "It does not exist.", mend)


def _faults_of_replicas(
    cluster: Cluster, topics: Mapping[str, Topic], settings: Mapping[str, Settings]
) -> Iterator[Finding]:
    for name, topic in topics.items():
        known = settings.get(name.removeprefix(cluster.topic("")))
        actual = known.in_force if known else {}
        needed = int(actual.get("min.insync.replicas", 0))
        if min(topic.leaders.values(), default=0) < 0 or topic.in_sync < min(
            needed, topic.replicas
        ):
            problem = "A partition has too few replicas in sync to take writes."
            yield Finding("error", name, problem, "Bring its brokers back.")
        elif topic.in_sync < topic.replicas:
            problem = "A partition has a replica that is out of sync."
            yield Finding("warning", name, problem, "Bring its broker back.")
        if topic.replicas < 3:
            problem = "It has under 3 replicas, so the loss of a broker can stop it or lose data."
            yield Finding("warning", name, problem, "In production, give it 3.")
        elif needed == 1 or needed >= topic.replicas:
            problem = f"With min.insync.replicas={needed}, a lost broker can stop it or lose data."
            yield Finding("warning", name, problem, "Set min.insync.replicas=2.")
        if actual.get("unclean.leader.election.enable") == "true":
            problem = "A replica that lacks acknowledged records may become its leader."
            yield Finding("error", name, problem, "Set unclean.leader.election.enable=false.")


async def _examine_journal(cluster: Cluster) -> Finding:
    try:
        await require_same_partition_count(cluster)
    except CannotRunError as error:
        return Finding("error", cluster.topic(JOURNAL), *_problem_and_mend(error))
    return Finding("ok", "journal", "It has the partitions that it was written with.")


async def _faults_of_backlog(
    cluster: Cluster, survey: Survey, inputs: dict[str, Topic]
) -> AsyncIterator[Finding]:
    starts = await survey.starts(inputs)
    committed = await survey.committed(cluster.topic(INTAKE_GROUP), starts)
    for at, position in sorted(committed.items()):
        offset = position.offset_in(inputs[at.topic].id)
        if offset is not None and offset < starts[at]:
            problem = (
                f"Partition {at.partition} deleted offsets {offset} to {starts[at] - 1} unread."
            )
            yield Finding("error", at.topic, problem, "Send those events again.")
