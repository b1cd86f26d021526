"""Three real brokers on loopback, each also a controller, and a proxy that can be cut."""

import asyncio
import json
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

from tests.live.site import java_of
from worker.local.child import LOOPBACK, free_port
from worker.local.kafka import local_kafka, new_cluster_id

NODES = (1, 2, 3)


class Proxy:
    """Forwards ports. While it is cut, bytes go nowhere and no connection is closed."""

    def __init__(self, targets):
        self.ports, self._writers = {}, set()
        self._loop = asyncio.new_event_loop()
        self._flowing = asyncio.Event()
        self._flowing.set()
        self._servers = [self._loop.run_until_complete(self._listen(*e)) for e in targets.items()]
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def cut(self):
        self._loop.call_soon_threadsafe(self._flowing.clear)

    def mend(self, reset):
        """`reset` drops the old connections, as a firewall does that has forgotten them."""
        self._loop.call_soon_threadsafe(self._mend, reset)

    def close(self):
        async def close():
            for server in self._servers:
                server.close()
            self._mend(reset=True)
            await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()})

        asyncio.run_coroutine_threadsafe(close(), self._loop).result()
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()

    def _mend(self, reset):
        for writer in list(self._writers) if reset else ():
            writer.transport.abort()
        self._flowing.set()

    async def _listen(self, node, target):
        async def join(reader, writer):
            with suppress(OSError):
                onward = await asyncio.open_connection(LOOPBACK, target)
                await asyncio.gather(self._copy(reader, onward[1]), self._copy(onward[0], writer))
            writer.close()

        server = await asyncio.start_server(join, LOOPBACK, 0)
        self.ports[node] = server.sockets[0].getsockname()[1]
        return server

    async def _copy(self, reader, writer):
        self._writers.add(writer)
        with suppress(OSError):
            while data := await reader.read(2**18):
                await self._flowing.wait()
                writer.write(data)
                await writer.drain()
        await self._flowing.wait()
        self._writers.discard(writer)
        writer.close()


class Brokers(ExitStack):
    """Each has a second listener that gives out only the proxy's addresses."""

    def __init__(self, folder, settings=""):
        super().__init__()
        self._folder, self._settings, self._id = folder, settings, new_cluster_id()
        free = iter(_distinct_ports(3 * len(NODES)))
        self._ports, self._behind, self._votes = ({n: next(free) for n in NODES} for _ in range(3))
        self._running = {}
        self.proxy = Proxy(self._behind)
        self.address, self.proxied_address = map(_addresses, (self._ports, self.proxy.ports))

    def __enter__(self):
        self.callback(self.proxy.close)
        self.callback(lambda: [self.kill(node) for node in list(self._running)])
        try:
            with ThreadPoolExecutor() as pool:  # each waits for a majority
                list(pool.map(self.start, NODES))
        except BaseException:
            self.close()
            raise
        return self

    def start(self, node):
        stack, settings = ExitStack(), self._properties(node)
        home, port = self._folder / f"broker-{node}", self._ports[node]
        kafka = stack.enter_context(local_kafka(home, port, settings=settings, cluster_id=self._id))
        self._running[node] = stack, kafka

    def stop(self, node):
        """With SIGTERM, so that it hands over its partitions first."""
        self._running.pop(node)[0].close()

    def kill(self, node):
        java_of(self._running[node][1]).kill()
        self.stop(node)

    def freeze(self, node):
        """It closes no connection, like a machine that has lost power."""
        java_of(self._running[node][1]).suspend()

    def controller(self):
        """The active one, by the newest election that any node has stored."""
        files = self._folder.glob("broker-*/kafka/data/__cluster_metadata-0/quorum-state")
        elections = [json.loads(each.read_text()) for each in files]
        return max((each["leaderEpoch"], each["leaderId"]) for each in elections)[1]

    def _properties(self, node):
        direct, voters = f"PLAINTEXT://{LOOPBACK}:{self._ports[node]}", self._votes.items()
        return f"""\
node.id={node}
controller.quorum.voters={",".join(f"{n}@{LOOPBACK}:{port}" for n, port in voters)}
listeners={direct},PROXIED://{LOOPBACK}:{self._behind[node]},CONTROLLER://{LOOPBACK}:{self._votes[node]}
advertised.listeners={direct},PROXIED://{LOOPBACK}:{self.proxy.ports[node]}
listener.security.protocol.map=PLAINTEXT:PLAINTEXT,PROXIED:PLAINTEXT,CONTROLLER:PLAINTEXT
offsets.topic.replication.factor=3
offsets.topic.num.partitions=3
min.insync.replicas=2
auto.create.topics.enable=false
{self._settings}"""


def _distinct_ports(count):
    """Below those that the system hands out, which a client could take while a broker is down."""
    ports = set()
    while len(ports) < count:
        port = 10_000 + free_port() % 20_000
        with suppress(OSError), socket.create_server((LOOPBACK, port)):
            ports.add(port)
    return ports


def _addresses(ports):
    return ",".join(f"{LOOPBACK}:{port}" for port in ports.values())
