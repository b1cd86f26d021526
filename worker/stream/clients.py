"""A client is a producer, consumer or admin of aiokafka's. Every one is made here.

So all of them have the same credentials, timeouts and patches.
"""

import asyncio
import logging
import ssl
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaClient, AIOKafkaConsumer, AIOKafkaProducer
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import create_conn
from aiokafka.errors import KafkaError, SaslAuthenticationFailed, UnsupportedSaslMechanismError

from worker.host.security import Security
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.stream.patches import CLIENT_ID, patch_aiokafka
from worker.stream.silent_brokers import address_of, without_silent
from worker.stream.tokens import TokenError, tokens_for

# Holds a result for the most facilities with the longest names that a market may have.
MAX_RECORD_BYTES = 32 * 2**20

_PROBE_SECONDS = 5
# A broker that has lost power closes no connections, so only this ends a wait for it.
REQUEST_MS = 15_000
METADATA_AGE_MS = 5000  # for consumers that must notice new partitions and leaders

_log = logging.getLogger(__name__)

patch_aiokafka()


def new_producer(cluster: Cluster, linger_ms: int = 0) -> AIOKafkaProducer:
    """An idempotent producer, whose retries neither reorder nor repeat, and never give up."""
    return AIOKafkaProducer(
        **_connection(cluster),
        enable_idempotence=True,
        max_request_size=MAX_RECORD_BYTES,
        max_batch_size=256 * 1024,
        linger_ms=linger_ms,
        request_timeout_ms=REQUEST_MS,
    )


def new_consumer(cluster: Cluster, **options: Any) -> AIOKafkaConsumer:
    defaults = {"fetch_max_wait_ms": 100, "isolation_level": "read_committed"}
    return AIOKafkaConsumer(
        **_connection(cluster),
        enable_auto_commit=False,
        auto_offset_reset="earliest",
        # Joining a group can take as long as a session.
        request_timeout_ms=REQUEST_MS + options.get("session_timeout_ms", 0),
        **defaults | options,
    )


def new_client(cluster: Cluster) -> AIOKafkaClient:
    """A client for questions that a broker answers at once."""
    return AIOKafkaClient(**_connection(cluster), request_timeout_ms=_PROBE_SECONDS * 1000)


@asynccontextmanager
async def connect_admin(cluster: Cluster, wait_seconds: float) -> AsyncIterator[Any]:
    """An admin client, waiting up to `wait_seconds` for a broker that is still starting."""
    deadline = time.monotonic() + wait_seconds
    while True:
        admin = AIOKafkaAdminClient(**_connection(cluster), request_timeout_ms=REQUEST_MS)
        try:
            await admin.start()
            break
        except BaseException as error:
            await admin.close()
            if not isinstance(error, KafkaError | OSError):
                raise
        advice = await _diagnose(cluster)
        if time.monotonic() > deadline:
            raise CannotRunError(f"no Kafka broker answers at {cluster.broker}. {advice}")
        _log.debug("Waiting for Kafka at %s", cluster.broker)
        await asyncio.sleep(0.5)
    try:
        yield admin
    finally:
        await admin.close()


def _connection(cluster: Cluster) -> dict[str, Any]:
    return {"bootstrap_servers": without_silent(cluster.servers), **_credentials(cluster.security)}


def _credentials(security: Security) -> dict[str, Any]:
    return {
        "client_id": CLIENT_ID,
        "security_protocol": security.security_protocol.value,
        "ssl_context": security.tls_context,
        "sasl_mechanism": security.sasl_mechanism.value,
        "sasl_plain_username": security.sasl_username,
        "sasl_plain_password": security.password,
        "sasl_oauth_token_provider": tokens_for(security),
    }


async def _diagnose(cluster: Cluster) -> str:
    """Advice, since the clients hide why they cannot connect. Raises if waiting cannot help."""
    security, server = cluster.security, cluster.servers[0]
    address = address_of(server)
    try:
        (await asyncio.wait_for(asyncio.open_connection(*address), _PROBE_SECONDS))[1].close()
    except OSError:
        return "Check --broker, or start a local one with `wemsettle broker`."
    if tokens := tokens_for(security):
        try:
            await tokens.token()
        except TokenError as error:
            if error.lasting:
                raise CannotRunError(str(error)) from None
            return f"There is no token to sign in with: {error}"
    try:
        options = _credentials(security) | {"request_timeout_ms": _PROBE_SECONDS * 1000}
        (await create_conn(*address, **options)).close()
    except (SaslAuthenticationFailed, UnsupportedSaslMechanismError):
        if tokens:
            raise CannotRunError(
                f"Kafka at {server} refused the token. Check that it has not expired, that its "
                "audience and scope suit the broker, and that the listener takes OAUTHBEARER."
            ) from None
        raise CannotRunError(
            f"Kafka at {server} refused the user {security.sasl_username!r}. Check the password, "
            f"and that the user may sign in by {security.sasl_mechanism}."
        ) from None
    except (KafkaError, OSError) as error:
        if isinstance(cause := error.__cause__ or error, ssl.SSLCertVerificationError):
            raise CannotRunError(
                f"the certificate of Kafka at {server} is not trusted: {cause.verify_message}. "
                "Check --tls-ca-file, and the name in --broker."
            ) from None
    certificate = ", and whether it needs --tls-cert-file" if security.uses_tls else ""
    return f"Its port is open: check that it uses {security.security_protocol}{certificate}."
