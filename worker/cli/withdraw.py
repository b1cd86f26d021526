"""`wemsettle withdraw`."""

import asyncio
import logging
from typing import Annotated

import msgspec
import typer

from worker.cli import options
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.host.wall_clock import now_us
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import decode_event
from worker.model.dialects.dates import WrongOrderError, read_time
from worker.model.dialects.names import TIME_FIELDS
from worker.model.errors import CannotRunError, did_you_mean
from worker.model.events.bases import key_fields
from worker.model.events.listing import EVENT_TYPES
from worker.model.events.withdrawal import Withdrawal
from worker.model.fields import DEFAULT_MARKET

_log = logging.getLogger(__name__)


def withdraw(
    event_type: Annotated[
        str, typer.Argument(metavar="TYPE", help="Such as meter or month_close.")
    ],
    key: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="FIELD=VALUE...",
            help='Its key fields, such as facility=A_G1 interval="2022-03-07 17:30". If the event '
            "had a version, add version=N with at least that number.",
        ),
    ] = None,
    exact: Annotated[
        bool,
        typer.Option(
            "--exact",
            help="Remove that version alone and for good, so that a lower one counts again.",
        ),
    ] = False,
    market: options.Market = DEFAULT_MARKET,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only print the event.")] = False,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    config: options.Config = None,
    security: Security = PLAINTEXT,
) -> None:
    """Send a `withdraw` event, which makes another event as if it had never come."""
    event = _withdrawal(event_type, key or [], market, exact)
    print(msgspec.json.encode(event).decode(), flush=True)
    if not dry_run:
        asyncio.run(_send(Cluster(broker, topic_prefix, security=security), event))
        which = "only if its version is" if exact else "unless its version is above"
        _log.info(
            "Sent to %s. It withdraws a `%s` with that key, %s %d.",
            *(broker, event.of, which, event.version),
        )


def _withdrawal(event_type: str, pairs: list[str], market: str, exact: bool) -> Withdrawal:
    types = [name for name, kind in EVENT_TYPES.items() if not issubclass(kind, Withdrawal)]
    if event_type not in types:
        hint = did_you_mean(event_type, types) or f" Use one of {', '.join(types)}."
        raise CannotRunError(f"{event_type[:60]!r} is no type of event.{hint}")
    known = [
        *(each.encode_name for each in key_fields(EVENT_TYPES[event_type])),
        "version",
        "as_at",
    ]
    fields = {"type": "withdraw", "of": event_type, "market": market, "exact": exact}
    try:
        for name, is_pair, value in (each.partition("=") for each in pairs):
            if not is_pair or name not in known:
                raise CannotRunError(
                    f"{name[:60]!r} is not FIELD=VALUE for a field of the key of `{event_type}`: "
                    f"{', '.join(known)}"
                )
            fields[name] = read_time(name, value, False) if name in TIME_FIELDS else value
        event = decode_event(msgspec.json.encode(fields), now_us())
    except (BadEventError, WrongOrderError) as error:
        raise CannotRunError(str(error)) from None
    assert isinstance(event, Withdrawal)
    if exact and "version" not in fields:  # version 0 would be gone for good, and by default
        raise CannotRunError("--exact needs version=N, which says the one version to remove.")
    return event


async def _send(cluster: Cluster, event: Withdrawal) -> None:
    from worker.stream.sender import open_sender

    async with open_sender(cluster) as publisher:
        await publisher.send(event, msgspec.json.encode(event))
