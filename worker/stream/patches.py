"""A patch is a use of aiokafka's or Faust's private parts. Every one is in this file.

A patch that no longer fitted would fail in silence, so each library is checked before its first
use. Other programs' clients in the process behave as they did.
"""

import importlib
import os
import pkgutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, wraps
from importlib.metadata import version
from typing import Any

from worker.model.errors import CannotRunError
from worker.stream import batches, silent_brokers
from worker.stream.messages import Message, lightly

CLIENT_ID = "wemsettle"

# By distribution: the releases that fit, and what is relied on in them.
FITS = {
    "aiokafka": (
        "0.14",
        "aiokafka.conn:AIOKafkaConnection.connect",
        "aiokafka.conn:AIOKafkaConnection.send",
        "aiokafka.conn:OAuthAuthenticator.step",
        "aiokafka.consumer.fetcher:MemoryRecords.next_batch",
        "aiokafka.consumer.fetcher:PartitionRecords._consumer_record",
        "aiokafka.consumer.fetcher:PartitionRecords._unpack_records",
        "aiokafka.producer.sender:Sender.close",
        "aiokafka.protocol.api:Request.prepare",
    ),
    "faust-streaming": (
        "0.15",
        "faust.app.base:App._stop_children",
        "faust.app.base:App._stop_futures",
        "faust.stores.rocksdb:Store._db_for_partition",
        "faust.transport.drivers.aiokafka:AIOKafkaConsumerThread._create_worker_consumer",
        "faust.types.settings:Settings._init_env_prefix",
    ),
}
# Read on import or by a plug-in, where no setting can turn them off.
_FAUST_VARIABLES = ("FAUST_", "F_", "DJANGO_SETTINGS_MODULE")


def require_fit(distribution: str) -> None:
    series, *names = FITS[distribution]
    installed = version(distribution)
    mend = f"Run `pip install '{distribution}=={series}.*'`."
    if not installed.startswith(f"{series}."):
        raise CannotRunError(
            f"wemsettle patches {distribution} {series}, and {installed} is installed. {mend}"
        )
    for name in names:
        try:
            pkgutil.resolve_name(name)
        except (ImportError, AttributeError):
            raise CannotRunError(
                f"wemsettle patches {name}, which {distribution} {installed} lacks. {mend}"
            ) from None


@cache
def patch_aiokafka() -> None:
    require_fit("aiokafka")
    _patch_fetches()
    _patch_topic_creation()
    _patch_token_refusal()
    _patch_connecting()


def _patch_fetches() -> None:
    """Shows each batch to `batches.inspect`, and builds light messages for those who ask."""
    fetcher: Any = importlib.import_module("aiokafka.consumer.fetcher")
    plain_batches, plain_records = fetcher.MemoryRecords, fetcher.PartitionRecords

    class InspectedBatches:
        def __init__(self, fetched: bytes) -> None:
            self.at: Any = None
            self._batches = plain_batches(fetched)
            self._unread = memoryview(fetched)
            self.has_next = self._batches.has_next
            self.size_in_bytes = self._batches.size_in_bytes

        def next_batch(self) -> Any:
            batch = self._batches.next_batch()
            self._unread = batches.inspect(self.at, self._unread)
            return batch

    class LightRecords(plain_records):  # type: ignore[misc, valid-type]
        def __iter__(self) -> Any:
            return self._records_iterator  # saves a call a message

        def _consumer_record(self, at: Any, record: Any) -> Message:
            return Message(at[0], at[1], record.offset, record.timestamp, record.value)

    @wraps(plain_records)
    def records_for(at: Any, fetched: InspectedBatches, *more: Any) -> Any:
        fetched.at = at
        light = any(each is lightly for each in more)
        return (LightRecords if light else plain_records)(at, fetched, *more)

    fetcher.MemoryRecords, fetcher.PartitionRecords = InspectedBatches, records_for


def _patch_topic_creation() -> None:
    """Asking after a deleted topic would have the broker make it again, with its defaults."""
    from aiokafka.conn import AIOKafkaConnection
    from aiokafka.protocol.metadata import MetadataRequest

    send = AIOKafkaConnection.send

    def send_without_creating(self: Any, request: Any, expect_response: bool = True) -> Any:
        if isinstance(request, MetadataRequest) and self._client_id == CLIENT_ID:
            request._allow_auto_topic_creation = False
        return send(self, request, expect_response)

    AIOKafkaConnection.send = send_without_creating


def _patch_token_refusal() -> None:
    """The broker refuses a token by answering with its reason, which aiokafka takes for a yes."""
    from aiokafka.conn import OAuthAuthenticator
    from aiokafka.errors import SaslAuthenticationFailed

    step = OAuthAuthenticator.step

    async def step_or_refuse(self: Any, payload: bytes | None) -> Any:
        if payload and (refused := getattr(self._sasl_oauth_token_provider, "refused", None)):
            refused()
            raise SaslAuthenticationFailed(payload[:200].decode(errors="replace"))
        return await step(self, payload)

    OAuthAuthenticator.step = step_or_refuse


def _patch_connecting() -> None:
    """Each new client would wait out its timeout again, if it began with a frozen broker."""
    from aiokafka.conn import AIOKafkaConnection

    connect = AIOKafkaConnection.connect

    async def connect_or_note(self: Any) -> Any:
        try:
            return await connect(self)
        except TimeoutError:
            silent_brokers.note(self.host, self.port)
            raise

    AIOKafkaConnection.connect = connect_or_note


async def abandon(producer: Any) -> None:
    """Close a producer without waiting for what it holds, which it would retry for ever."""
    with suppress(Exception):  # the sender's own error, which its sends have been given
        await producer._sender.close()
    await producer.client.close()


@contextmanager
def _without_fausts_variables() -> Iterator[None]:
    names = [name for name in os.environ if name.startswith(_FAUST_VARIABLES)]
    hidden = {name: os.environ.pop(name) for name in names}
    try:
        yield
    finally:
        os.environ.update(hidden)


@cache
def import_faust() -> None:
    """Import Faust without its variables. Call this before anything else imports it."""
    with _without_fausts_variables():
        require_fit("faust-streaming")


def fausts_variables() -> list[str]:
    """The names in the environment that Faust would have obeyed."""
    from faust.types.settings import Settings

    own = {setting.env_name for setting in Settings.SETTINGS.values()}
    return sorted(name for name in os.environ if name in own or name.startswith("FAUST_"))


def new_faust_app(name: str, **settings: Any) -> Any:
    """A Faust app that ignores the environment, and never reads an aborted transaction."""
    import_faust()
    _patch_isolation()
    import faust

    with _without_fausts_variables():
        return faust.App(name, env={}, **settings)


@cache
def _patch_isolation() -> None:
    """Faust offers `read_committed` only along with its own transactions."""
    driver: Any = importlib.import_module("faust.transport.drivers.aiokafka")
    create = driver.AIOKafkaConsumerThread._create_worker_consumer

    def create_committed(self: Any, transport: Any) -> Any:
        consumer = create(self, transport)
        if self.app.conf.broker_client_id == CLIENT_ID:
            consumer._isolation_level = "read_committed"
        return consumer

    driver.AIOKafkaConsumerThread._create_worker_consumer = create_committed


async def stop_faust_app(app: Any) -> None:
    """An error in Faust's own stopping would leave its consumer in the group, with partitions."""
    try:
        await app.stop()
    except Exception:
        await app._stop_children()
        await app._stop_futures()


def open_databases(table: Any) -> dict[int, Any]:
    """A table's RocksDB handles, by partition."""
    databases: dict[int, Any] = table.data._dbs
    return databases
