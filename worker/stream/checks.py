"""A check looks for one kind of fault in a cluster's topics or rights, and gives findings.

`wemsettle doctor` and a running worker make the same checks.
"""

from collections.abc import AsyncIterator, Iterator, Mapping
from typing import Any

from worker.host.settings import Cluster
from worker.stream.findings import Finding
from worker.stream.rights import RIGHTS, TO_CHECK_SETTINGS
from worker.stream.survey import FORBIDDEN, Survey, Topic
from worker.stream.topic_settings import Settings, faults_of_input, faults_of_own, settings_of
from worker.stream.topics import CHANGELOG, INPUTS, JOURNAL, OWN, RESULTS, settings_for


def topics_of(role: str) -> list[str]:
    return [name for right in RIGHTS[role] if right.kind == "topic" for name in right.names]


async def faults_of_rights(cluster: Cluster, survey: Survey, role: str) -> AsyncIterator[Finding]:
    topics = await survey.topics(map(cluster.topic, topics_of(role)), with_rights=True)
    for kind, names, operations in RIGHTS[role]:
        for name in map(cluster.topic, names):
            if kind == "group":
                held = await survey.group_rights(name)
            else:
                held = topics[name].rights if name in topics else None
            lacking = [] if held is None else [each for each in operations if each not in held]
            mend = f"Grant {' and '.join(lacking)} on the {kind}."
            if lacking == [TO_CHECK_SETTINGS]:
                yield Finding("warning", name, "Its settings cannot be checked.", mend)
            elif lacking:
                yield Finding("error", name, f"This user lacks rights that a {role} needs.", mend)


async def settings_by_name(cluster: Cluster, admin: Any) -> dict[str, Settings]:
    found = await settings_of(admin, [cluster.topic(name) for name in (*INPUTS, *OWN)])
    return {topic.removeprefix(cluster.topic("")): each for topic, each in found.items()}


def faults_of_settings(cluster: Cluster, settings: Mapping[str, Settings]) -> Iterator[Finding]:
    for name, (actual, _) in settings.items():
        if name in INPUTS:
            yield from faults_of_input(cluster.topic(name), actual)
        else:
            yield from faults_of_own(cluster.topic(name), settings_for(name), actual)


def faults_of_partitions(cluster: Cluster, topics: Mapping[str, Topic]) -> Iterator[Finding]:
    counts = {
        topic.removeprefix(cluster.topic("")): len(each.leaders)
        for topic, each in topics.items()
        if each is not FORBIDDEN
    }
    if len({counts[name] for name in (JOURNAL, CHANGELOG) if name in counts}) > 1:
        yield Finding(
            "error",
            cluster.topic(CHANGELOG),
            f"It must have the same number of partitions as {cluster.topic(JOURNAL)}, and that "
            "must never change.",
            "If the journal has its first number, delete the state topic to rebuild it.",
        )
    of_inputs = {counts[name] for name in INPUTS if name in counts}
    if len(of_inputs) > 1:
        yield Finding(
            "warning",
            "input topics",
            "Their partition counts differ, so several workers may take a market out of order.",
            f"Give each {max(of_inputs)} partitions.",
        )
    for name in RESULTS:
        if counts.get(name, 1) > 1:
            problem = f"It has {counts[name]} partitions, so only each key's results are in order."
            yield Finding("warning", cluster.topic(name), problem, "Create it with one.")
