"""Plays the story into Kafka, and prints the results that come back from the worker."""

import asyncio
import os
import sys
import tempfile
import time
import urllib.request
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import aclosing, contextmanager, suppress
from pathlib import Path
from typing import Any

import msgspec
import orjson

from worker.charges.contingency.output import contingency_line, contingency_table
from worker.charges.refunds.output import refund_line
from worker.charges.reserve_cost.output import cost_line
from worker.charges.runway.output import runway_line, runway_table
from worker.charges.runway.results import Runway
from worker.demo import today
from worker.demo.story import FIRST_INTERVAL, Scene
from worker.files.output.headlines import BRIEF_HEADER, DISPATCH_HEADER
from worker.files.output.statement_table import statement_table
from worker.host.settings import Cluster
from worker.local.child import LOOPBACK, Child, free_port
from worker.local.kafka import local_kafka
from worker.model.calendar import FIVE_MINUTES, format_month, month_of, parse_interval
from worker.model.errors import CannotRunError
from worker.model.events.core import MonthClose, StatementRequest
from worker.model.results import period_of
from worker.stream.follow import follow_topic
from worker.stream.sender import open_sender
from worker.stream.statements import statement_after

_PATIENCE_SECONDS = 90


@contextmanager
def local_stack(cache_dir: Path | None, last_market: str) -> Iterator[tuple[Cluster, Child]]:
    """A broker and a worker of the demo's own, on free ports, with data that is thrown away.

    The page moves on to `last_market` once that has begun.
    """
    with tempfile.TemporaryDirectory(prefix="wemsettle-demo-") as folder:
        _say("Starting Apache Kafka and the worker...")
        with local_kafka(Path(folder), cache_dir=cache_dir) as kafka:
            port, page_port = free_port(), free_port()
            command = ["-m", "worker", "run", f"--broker={kafka.address}", f"--port={port}"]
            command += [f"--page-port={page_port}", f"--page-market={last_market}"]
            # The user's settings are for their own worker, not this one.
            environment = {k: v for k, v in os.environ.items() if not k.startswith("WEMSETTLE_")}
            worker = Child([sys.executable, *command], Path(folder, "worker.log"), environment)
            try:
                _await_ready(worker, f"http://{LOOPBACK}:{port}")
                _say(f"Kafka is at {kafka.address}, metrics at http://{LOOPBACK}:{port}/metrics")
                _say(f"The live page is at http://{LOOPBACK}:{page_port}/ (--stay keeps it up)")
                yield Cluster(kafka.address), worker
            finally:
                worker.stop()


async def play(
    cluster: Cluster,
    worker: Child,
    story: Iterable[list[Scene]],
    pace_seconds: float,
    ends_on_statement: bool,
) -> None:
    _say(f"The market is generated: no facility, participant or reading is real.\n\n{BRIEF_HEADER}")
    last: Runway | None = None
    async with (
        open_sender(cluster) as publisher,
        aclosing(follow_topic(cluster, "runway")) as runways,
        aclosing(follow_topic(cluster, "refund")) as refunds,
        aclosing(follow_topic(cluster, "reserve-cost")) as costs,
    ):
        for scene in (scene for scenes in story for scene in scenes):
            if scene.caption:
                _say(f"-- {scene.caption}")
            for event in scene.events:
                await publisher.send(event, msgspec.json.encode(event))
            await publisher.flush()
            awaited = set(scene.intervals)
            while awaited:
                last = await _next_result(runways, worker)
                _say(runway_line(last))
                awaited.discard(parse_interval(last["interval"]))
            for interval in scene.costs:
                _say(cost_line(await _next_for(costs, worker, interval)))
            for interval in scene.refunds:
                _say(refund_line(await _next_for(refunds, worker, interval)))
            await asyncio.sleep(pace_seconds if scene.intervals or scene.refunds else 0)
    if last:
        last["facilities"] = [each for each in last["facilities"] if each["fsrs"]]
        _say(f"\nThe facilities that pay, in the last result:\n\n{runway_table(last)}")
        if ends_on_statement:
            request = StatementRequest(month=format_month(month_of(FIRST_INTERVAL)))
            await _show_statement(cluster, request, "in which the story began")


async def play_today(cluster: Cluster, worker: Child, seed: int, pace_seconds: float) -> None:
    _say(
        "Since October 2023 the reserve is Contingency Reserve Raise, shared for each five "
        f"minutes.\nThe market {today.MARKET} is generated too.\n\n{DISPATCH_HEADER}"
    )
    last: Any = None
    async with (
        open_sender(cluster) as publisher,
        aclosing(follow_topic(cluster, "contingency")) as results,
    ):
        for act in today.todays_month(seed):
            if act.caption:
                _say(f"-- {act.caption}")
            for event in act.events:
                named = msgspec.structs.replace(event, market=today.MARKET)
                await publisher.send(named, msgspec.json.encode(named))
                if act.dispatch:  # its price must not be overtaken, whatever the topic
                    await publisher.flush()
            if act.dispatch:
                start = FIVE_MINUTES.format(act.dispatch)
                while period_of(last := await _next_result(results, worker)) != start:
                    pass
                _say(contingency_line(last))
                await asyncio.sleep(pace_seconds)
    for rows in ("facilities", "participants"):
        last[rows] = [each for each in last[rows] if each["share"]]
    _say(
        f"\nThe facilities that paid, in the last five minutes shown:\n\n{contingency_table(last)}"
    )
    close = MonthClose(month=today.MONTH, market=today.MARKET)
    request = StatementRequest(month=today.MONTH, market=today.MARKET)
    await _show_statement(cluster, request, "a whole month of today's market", close)


async def _show_statement(
    cluster: Cluster, request: StatementRequest, which: str, close: MonthClose | None = None
) -> None:
    statement = await statement_after(cluster, request, _PATIENCE_SECONDS, close)
    _say(f"The statement for {request.month}, {which}:\n")
    _say(statement_table(statement))


async def _next_for(results: AsyncIterator[Any], worker: Child, interval: int) -> Any:
    while True:
        result = await _next_result(results, worker)
        if parse_interval(result["interval"]) == interval:
            return result


async def _next_result(results: AsyncIterator[Any], worker: Child) -> Any:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    arrival = asyncio.ensure_future(anext(results))
    try:
        while worker.running and time.monotonic() < deadline:
            if (await asyncio.wait([arrival], timeout=0.5))[0]:
                return orjson.loads(arrival.result().value)
        raise CannotRunError(f"the worker gave no result:\n{worker.last_words()}")
    finally:
        arrival.cancel()
        await asyncio.wait([arrival])


def _await_ready(worker: Child, address: str) -> None:
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    deadline = time.monotonic() + _PATIENCE_SECONDS
    while worker.running and time.monotonic() < deadline:
        with suppress(OSError), direct.open(f"{address}/readyz", timeout=5):
            return
        time.sleep(0.2)
    raise CannotRunError(f"the worker did not start:\n{worker.last_words()}")


def _say(text: str) -> None:
    print(text, flush=True)
