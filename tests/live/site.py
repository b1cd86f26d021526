"""An installation under test: real worker processes, and plain clients of a real broker."""

import asyncio
import json
import os
import subprocess
import urllib.error
import urllib.request
from contextlib import ExitStack

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from prometheus_client.parser import text_string_to_metric_families

from tests.support.commands import WEMSETTLE, eventually, wemsettle, write_events
from worker.local.child import free_port


class Site(ExitStack):
    def __init__(self, broker, prefix, folder):
        super().__init__()
        self.broker, self.prefix, self.folder = broker, prefix, folder
        self.env = {"WEMSETTLE_BROKER": broker, "WEMSETTLE_TOPIC_PREFIX": prefix}

    def spawn(self, command, **options):
        process = subprocess.Popen(command, env=os.environ | self.env, cwd=self.folder, **options)
        self.enter_context(process)
        self.callback(process.kill)
        return process

    def start_worker(self, *options, ready=True):
        port = free_port()
        worker = Worker(self.spawn([*WEMSETTLE, "run", f"--port={port}", *options]), port)
        if ready:
            eventually(lambda: worker.get("/readyz")[0] == 200)
        return worker

    def run(self, *arguments):
        return wemsettle(*arguments, env=self.env, cwd=self.folder)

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


class Worker:
    def __init__(self, process, port):
        self.process, self.port = process, port

    def get(self, path):
        assert self.process.poll() is None, "the worker has exited"
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        try:
            with direct.open(f"http://127.0.0.1:{self.port}{path}", timeout=10) as answer:
                return answer.status, answer.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()
        except OSError:
            return None, ""

    def metric(self, name, **labels):
        """The sum of the matching series, or None if there are none."""
        values = [
            sample.value
            for family in text_string_to_metric_families(self.get("/metrics")[1])
            for sample in family.samples
            if sample.name == f"wemsettle_{name}" and labels.items() <= sample.labels.items()
        ]
        return sum(values) if values else None

    def terminate(self):
        self.process.terminate()
        return self.process.wait(40)

    def kill(self):
        self.process.kill()
        self.process.wait()
