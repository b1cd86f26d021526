"""An installation under test: real worker processes, and plain clients of a real broker."""

import asyncio
import json
import os
import subprocess
from contextlib import ExitStack

import psutil
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer, TopicPartition
from aiokafka.admin import AIOKafkaAdminClient, NewPartitions, NewTopic, RecordsToDelete
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from prometheus_client.parser import text_string_to_metric_families

from tests.support.commands import WEMSETTLE, eventually, http_get, wemsettle, write_events
from worker.local.child import free_port

# A killed worker's partitions move after this, so most tests of a kill wait for it.
QUICK_SESSION = "--session-timeout-seconds=5"
QUICK_TO_BE_STUCK = "--stuck-seconds=10"


class Site(ExitStack):
    def __init__(self, broker, prefix, folder, show_logs=True):
        super().__init__()
        self.broker, self.prefix, self.folder = broker, prefix, folder
        self.env = {"WEMSETTLE_BROKER": broker, "WEMSETTLE_TOPIC_PREFIX": prefix}
        if show_logs:
            self.callback(self._show_logs)

    def _show_logs(self):
        """pytest prints them if the test fails."""
        for log in sorted(self.folder.glob("worker-*.log"), key=lambda log: log.stat().st_mtime):
            print(f"--- {log.name}\n{log.read_text()[-5000:]}")

    def spawn(self, command, **options):
        process = subprocess.Popen(command, env=os.environ | self.env, cwd=self.folder, **options)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def start_worker(self, *options, ready=True, command=WEMSETTLE):
        port = free_port()
        with (log := self.folder / f"worker-{port}.log").open("ab") as output:
            process = self.spawn([*command, "run", f"--port={port}", *options], stderr=output)
        worker = Worker(process, port, log)
        if ready:
            worker.await_ready()
        return worker

    def run(self, *arguments):
        """Most commands are spared a process. The manual's tests use real ones."""
        own_process = arguments[0] in ("tail", "feed", "doctor")
        return wemsettle(*arguments, env=self.env, cwd=self.folder, own_process=own_process)

    def publish(self, *events):
        done = self.run("publish", write_events(self.folder / "events.jsonl", events))
        assert done.returncode == 0, done.stderr

    def produce(self, records, **options):
        """Send (topic, value, arguments of send) as another program would."""

        async def send():
            async with AIOKafkaProducer(bootstrap_servers=self.broker, **options) as producer:
                sent = []
                for topic, value, arguments in records:
                    raw = json.dumps(value).encode() if isinstance(value, dict) else value
                    sent.append(await producer.send(f"{self.prefix}.{topic}", raw, **arguments))
                await asyncio.gather(*sent)

        asyncio.run(send())

    def messages(self, topic):
        async def read():
            async with AIOKafkaConsumer(
                f"{self.prefix}.{topic}",
                bootstrap_servers=self.broker,
                auto_offset_reset="earliest",
                fetch_max_wait_ms=50,
            ) as consumer:
                found = []
                for at, end in (await consumer.end_offsets(consumer.assignment())).items():
                    while await consumer.position(at) < end:
                        found += (await consumer.getmany(at, timeout_ms=100)).get(at, [])
                return found

        return asyncio.run(read())

    def after_compaction(self, topic="runway"):
        """What compaction would leave: each key's last record."""
        return {message.key: json.loads(message.value) for message in self.messages(topic)}

    def markers(self):
        """One for each checkpoint that the changelog holds whole."""
        return [message for message in self.messages("state") if message.key.endswith(b"marker")]

    def results(self, topic="runway", at_least=0):
        """Distinct results, once there are enough. No key and revision may have two bodies."""

        def distinct():
            bodies = {}
            for message in self.messages(topic):
                identity = message.key, json.loads(message.value).get("revision")
                assert bodies.setdefault(identity, message.value) == message.value
            return len(bodies) >= at_least and [bodies]

        return [json.loads(body) for body in eventually(distinct)[0].values()]

    def admin(self, action):
        async def act():
            admin = AIOKafkaAdminClient(bootstrap_servers=self.broker)
            await admin.start()
            try:
                return await action(admin)
            finally:
                await admin.close()

        return asyncio.run(act())

    def create(self, name, partitions=4, settings=None):
        topic = NewTopic(f"{self.prefix}.{name}", partitions, 1, topic_configs=settings or {})
        assert not self.admin(lambda admin: admin.create_topics([topic])).topic_errors[0][1]
        eventually(lambda: self.partition_count(name) == partitions)

    def delete(self, name):
        self.admin(lambda admin: admin.delete_topics([f"{self.prefix}.{name}"]))
        eventually(lambda: not self.partition_count(name))

    def grow(self, names, partitions):
        counts = {f"{self.prefix}.{name}": NewPartitions(partitions) for name in names}
        self.admin(lambda admin: admin.create_partitions(counts))
        eventually(lambda: all(self.partition_count(name) == partitions for name in names))

    def partition_count(self, name):
        topics = self.admin(lambda admin: admin.describe_topics())
        return sum(len(t["partitions"]) for t in topics if t["topic"] == f"{self.prefix}.{name}")

    def settings(self, name):
        resource = ConfigResource(ConfigResourceType.TOPIC, f"{self.prefix}.{name}")
        (answer,) = self.admin(lambda admin: admin.describe_configs([resource]))
        return {setting: value for setting, value, *_ in answer.resources[0][-1]}

    def configure(self, name, settings):
        """Change these, and keep the topic's cleanup policy and retention."""
        kept = ("cleanup.policy", "retention.ms", "min.compaction.lag.ms", "max.message.bytes")
        settings = {k: v for k, v in self.settings(name).items() if k in kept} | settings
        resource = ConfigResource(ConfigResourceType.TOPIC, f"{self.prefix}.{name}", settings)
        self.admin(lambda admin: admin.alter_configs([resource]))
        eventually(lambda: settings.items() <= self.settings(name).items())

    def expire(self, name, partition, before=-1):
        """Delete a partition's records as retention would: all, or those `before` an offset."""
        records = {TopicPartition(f"{self.prefix}.{name}", partition): RecordsToDelete(before)}
        self.admin(lambda admin: admin.delete_records(records))

    def request(self, request):
        """One that the admin client has no method for."""
        return self.admin(lambda admin: admin._send_request(request))


def java_of(kafka):
    """The process of a broker that this run started."""
    (java,) = psutil.Process(kafka.process.guard_pid).children()
    return java


class Worker:
    def __init__(self, process, port, log):
        self.process, self.port, self.log = process, port, log

    def await_ready(self):
        eventually(lambda: self.get("/readyz")[0] == 200)

    def await_log(self, text):
        eventually(lambda: text in self.log.read_text())

    def await_unhealthy(self):
        """Gives what it says is wrong."""
        eventually(lambda: self.get("/healthz")[0] == 503, seconds=40)
        return self.get("/healthz")[1]

    def partitions(self, topic):
        """Those of the topic that the worker holds."""
        return {
            int(sample.labels["partition"])
            for sample in self._samples("consumer_lag_messages")
            if sample.labels["topic"].endswith(f".{topic}")
        }

    def get(self, path):
        assert self.process.poll() is None, "the worker has exited"
        try:
            return http_get(self.port, path, seconds=10)
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        """The sum of the matching series, or None if there are none."""
        values = [s.value for s in self._samples(name) if labels.items() <= s.labels.items()]
        return sum(values) if values else None

    def _samples(self, name):
        families = text_string_to_metric_families(self.get("/metrics")[1])
        return [s for family in families for s in family.samples if s.name == f"wemsettle_{name}"]

    def terminate(self):
        self.process.terminate()
        return self.process.wait(40)

    def kill(self):
        self.process.kill()
        self.process.wait()
