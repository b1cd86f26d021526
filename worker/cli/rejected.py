"""`wemsettle rejected`."""

import asyncio
import logging
import sys
from collections import Counter
from collections.abc import AsyncIterator, Callable
from pathlib import Path
from typing import Annotated, get_args

import typer

from worker.cli import options
from worker.files.mending import Mended, mending_line, read_mended
from worker.files.output.formats import Format
from worker.files.output.headlines import rejection_line
from worker.files.output.writer import ResultWriter
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.host.wall_clock import now_us
from worker.model.errors import CannotRunError
from worker.model.rejections import Reason, Rejected
from worker.model.text import printable

_ORIGINAL_CHARACTERS = 200

_log = logging.getLogger(__name__)


def rejected(
    broker: options.Broker = DEFAULT_BROKER,
    format: options.OutputFormat = Format.TABLE,
    reason: Annotated[str | None, typer.Option(help="List only this reason.")] = None,
    market: Annotated[str | None, typer.Option(help="List only this market.")] = None,
    all: Annotated[bool, typer.Option("--all", help="List those already sent again too.")] = False,
    export: Annotated[
        Path | None, typer.Option(help="Write the list to a new file, to be mended there.")
    ] = None,
    resend: Annotated[
        Path | None, typer.Option(readable=False, help="Send the mended events in such a file.")
    ] = None,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    config: options.Config = None,
    security: Security = PLAINTEXT,
) -> None:
    """List rejected input, or send it again once mended. Exits 1 if a mended line is still bad.

    Each exported line is a rejection with one more field, `mended`, which starts as a copy of the
    input. Make that a valid event, leave the rest alone, and delete any line that you do not want
    sent. A late sample must become a `scada` event. A line may be up to 1 MiB.

    --resend notes each event that it sends in the topic `resent`, so the same file can safely be
    sent again. A mended event arrives last, so it wins a tie on `version`.
    """
    cluster = Cluster(broker, topic_prefix, security=security)
    if reason and reason not in get_args(Reason):
        raise CannotRunError(f"--reason {reason!r} is not one of {', '.join(get_args(Reason))}")
    if resend and (export or reason):
        raise CannotRunError("--resend sends its whole file: use --export and --reason before it")
    if resend:
        raise typer.Exit(_resend(cluster, resend))
    chosen = _chosen(cluster, reason, market, all)
    if export:
        _export(chosen, export)
    else:
        write = _show if format is Format.TABLE else ResultWriter(sys.stdout, format).write
        asyncio.run(_list(chosen, write))


async def _chosen(
    cluster: Cluster, reason: str | None, market: str | None, resent_too: bool
) -> AsyncIterator[Rejected]:
    from worker.stream.rejections import published_rejections

    async for each in published_rejections(cluster, resent_too):
        if reason in (None, each["reason"]) and market in (None, each["market"]):
            yield each


async def _list(chosen: AsyncIterator[Rejected], write: Callable[[Rejected], object]) -> int:
    counts = Counter[str]()
    async for each in chosen:
        write(each)
        counts[each["reason"]] += 1
    sys.stdout.flush()
    by_reason = "".join(f", {count} {reason}" for reason, count in counts.most_common())
    _log.info("%d rejected%s", counts.total(), by_reason)
    return counts.total()


def _show(each: Rejected) -> None:
    cut = "..." if len(each["original"]) > _ORIGINAL_CHARACTERS else ""
    print(f"{rejection_line(each)}\n  {printable(each['original'][:_ORIGINAL_CHARACTERS])}{cut}")


def _export(chosen: AsyncIterator[Rejected], path: Path) -> None:
    if path.exists():
        raise CannotRunError(f"{path} exists, and may hold your mending. Choose another name.")
    with path.open("x", encoding="utf-8") as file:
        try:
            count = asyncio.run(_list(chosen, lambda each: print(mending_line(each), file=file)))
        except BaseException:
            path.unlink()
            raise
    if count:
        _log.info("Edit each `mended` field, then run: wemsettle rejected --resend %s", path)


def _resend(cluster: Cluster, path: Path) -> int:
    from worker.stream.rejections import keys_in, resend
    from worker.stream.topics import key_of

    known = asyncio.run(keys_in(cluster, "rejected"))
    lines = list(read_mended(path, now_us(), lambda each: key_of(each) in known))
    mended = [each for each in lines if isinstance(each, Mended)]
    for problem in (each for each in lines if isinstance(each, str)):
        _log.warning("%s", printable(problem))
    sent, bad = asyncio.run(resend(cluster, mended)), len(lines) - len(mended)
    _log.info("Sent %d event(s); %d sent before; %d still bad", sent, len(mended) - sent, bad)
    return 1 if bad else 0
