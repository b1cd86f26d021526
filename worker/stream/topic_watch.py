"""The topic watch checks the topics again under a running worker, since others can change them."""

import asyncio
import logging
import time
from collections import Counter
from collections.abc import Collection, Iterable

from aiokafka.errors import KafkaError

from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.stream import checks
from worker.stream.clients import connect_admin
from worker.stream.findings import Finding
from worker.stream.metrics import Metrics
from worker.stream.reminders import Reminders
from worker.stream.survey import FORBIDDEN, NoAnswerError, Survey, Topic
from worker.stream.topics import CHANGELOG, DISPENSABLE, INPUTS, JOURNAL, OWN, ensure_topics

_LOOK_SECONDS = 1
_SETTINGS_SECONDS = 15
_REMAKE_SECONDS = 15  # whoever deleted a topic may be about to make it, with settings of their own

_log = logging.getLogger(__name__)


class TopicWatch:
    def __init__(self, cluster: Cluster, metrics: Metrics) -> None:
        self._cluster = cluster
        self._metrics = metrics
        self._names = {cluster.topic(name): name for name in (*INPUTS, *OWN)}
        self._survey = Survey(cluster)
        self._reminders = Reminders()
        self._warned: set[Finding] = set()
        self._topics: dict[str, Topic] = {}
        self._missing_since: dict[str, float] = {}

    def watches(self, name: str) -> bool:
        return self._cluster.topic(name) in self._names

    async def start(self, absent: Collection[str] = ()) -> None:
        """Raises unless this user may do a worker's work. `absent` topics are dispensable."""
        findings = [
            each async for each in checks.faults_of_rights(self._cluster, self._survey, "worker")
        ]
        for name in filter(self.watches, DISPENSABLE):
            topic = self._cluster.topic(name)
            if name in absent or any((e.subject, e.severity) == (topic, "error") for e in findings):
                del self._names[topic]
                _log.warning(
                    "%s is missing, or this user may not use it, so nothing is published there. "
                    "Set it up as `wemsettle topics` prints, and start the worker again.",
                    topic,
                )
        dispensed = set(map(self._cluster.topic, DISPENSABLE)) - self._names.keys()
        findings = [each for each in findings if each.subject not in dispensed]
        if errors := [str(each) for each in findings if each.severity == "error"]:
            more = f" `wemsettle doctor` lists {len(errors) - 1} more." if errors[1:] else ""
            raise CannotRunError(f"{errors[0]}{more}")
        self._tell(findings)
        self._topics = await self._survey.topics(self._names)
        if len(self._topics) < len(self._names):
            raise NoAnswerError("a broker has yet to hear of a new topic")
        await self._look_at_settings(just_mended=True)

    async def stop(self) -> None:
        await self._survey.close()

    async def run(self) -> None:
        """Raises if the journal or the changelog is no longer the one that it started with."""
        settings_due = time.monotonic() + _SETTINGS_SECONDS
        while True:
            await asyncio.sleep(_LOOK_SECONDS)
            try:
                if await self._look_at_topics() or time.monotonic() >= settings_due:
                    settings_due = time.monotonic() + _SETTINGS_SECONDS
                    await self._look_at_settings()
            except (KafkaError, TimeoutError) as error:
                _log.debug("The topics cannot be checked just now: %r", error)

    async def _look_at_topics(self) -> bool:
        """Whether any has changed."""
        topics, changed = await self._survey.topics(self._names), False
        for topic, before in self._topics.items():
            name, now = self._names[topic], topics.get(topic)
            if now:
                self._missing_since.pop(topic, None)
            if now is FORBIDDEN or (now and now.identity == before.identity):
                continue
            since = self._missing_since.setdefault(topic, time.monotonic())
            if name in (JOURNAL, CHANGELOG) and (now or time.monotonic() > since + _LOOK_SECONDS):
                raise CannotRunError(
                    f"{topic} has been deleted or given more partitions. A market's state "
                    "depends on it, so the worker stops. `wemsettle doctor` says what to mend."
                )
            if not now:
                if time.monotonic() > since + _REMAKE_SECONDS:
                    await self._remake(topic)
                continue
            if now.id != before.id and name not in INPUTS:
                _log.error("%s has been made again. A rebuild from the journal refills it.", topic)
            self._topics[topic], changed = now, True
        return changed

    async def _remake(self, topic: str) -> None:
        del self._missing_since[topic]
        try:
            await ensure_topics(self._cluster, [self._names[topic]])
        except CannotRunError as error:
            _log.error("%s has been deleted. %s", topic, error)

    async def _look_at_settings(self, just_mended: bool = False) -> None:
        try:
            async with connect_admin(self._cluster, wait_seconds=0) as admin:
                settings = await checks.settings_by_name(self._cluster, admin)
        except CannotRunError:  # no connection, which the parts that settle report
            return
        own = {name: each for name, each in settings.items() if self.watches(name)}
        findings = list(checks.faults_of_settings(self._cluster, own))
        if just_mended:  # a broker may still give the old settings
            findings = [
                f for f in findings if f.severity != "error" or self._names[f.subject] in INPUTS
            ]
        errors = Counter(each.subject for each in findings if each.severity == "error")
        for topic in self._names:
            self._metrics.topic_faults.labels(topic).set(errors[topic])
        self._tell([*findings, *checks.faults_of_partitions(self._cluster, self._topics)])

    def _tell(self, findings: Iterable[Finding]) -> None:
        """An error is said again and again, and a warning only when it is new."""
        for finding in findings:
            if finding.severity == "error":
                if self._reminders.is_due(finding):
                    _log.error("%s", finding)
            elif finding not in self._warned:
                self._warned.add(finding)
                _log.warning("%s", finding)
