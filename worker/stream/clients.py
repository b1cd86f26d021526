"""Every aiokafka client is made here."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.errors import KafkaError

from worker.errors import CannotRunError
from worker.settings import Cluster

# Holds a result for the most facilities with the longest names that a market may have.
MAX_RECORD_BYTES = 32 * 2**20

_log = logging.getLogger(__name__)


def new_producer(cluster: Cluster, linger_ms: int = 0) -> AIOKafkaProducer:
    """Idempotent, so that retries neither reorder nor repeat, and never give up."""
    return AIOKafkaProducer(
        bootstrap_servers=cluster.servers,
        client_id="wemsettle",
        enable_idempotence=True,
        max_request_size=MAX_RECORD_BYTES,
        max_batch_size=256 * 1024,
        linger_ms=linger_ms,
    )


def new_consumer(cluster: Cluster, **options: Any) -> AIOKafkaConsumer:
    return AIOKafkaConsumer(
        bootstrap_servers=cluster.servers,
        client_id="wemsettle",
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        isolation_level="read_committed",
        fetch_max_wait_ms=100,
        **options,
    )


@asynccontextmanager
async def connect_admin(cluster: Cluster, wait_seconds: float) -> AsyncIterator[Any]:
    """An admin client, waiting up to `wait_seconds` for a broker that is still starting."""
    deadline = time.monotonic() + wait_seconds
    while True:
        admin = AIOKafkaAdminClient(
            bootstrap_servers=cluster.servers, client_id="wemsettle", request_timeout_ms=15_000
        )
        try:
            await admin.start()
            break
        except BaseException as error:
            await admin.close()
            if not isinstance(error, KafkaError | OSError):
                raise
        if time.monotonic() > deadline:
            raise CannotRunError(
                f"no Kafka broker answers at {cluster.broker}. "
                "Check --broker, or start a local one with `wemsettle broker`."
            )
        _log.debug("Waiting for Kafka at %s", cluster.broker)
        await asyncio.sleep(0.5)
    try:
        yield admin
    finally:
        await admin.close()
