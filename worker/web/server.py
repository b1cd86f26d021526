"""Serves /metrics, /healthz and /readyz."""

import os
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import asynccontextmanager

from aiohttp import web
from prometheus_client.exposition import choose_encoder

from worker.model.errors import CannotRunError
from worker.stream.health import Health
from worker.stream.metrics import Metrics


@asynccontextmanager
async def serve(host: str, port: int, metrics: Metrics, health: Health) -> AsyncIterator[int]:
    """Listen for the length of the block. Gives the port, which is chosen if `port` is 0."""

    async def scrape(request: web.Request) -> web.Response:
        encode, content_type = choose_encoder(request.headers.get("Accept", ""))
        return web.Response(body=encode(metrics.registry), headers={"Content-Type": content_type})

    app = web.Application()
    app.router.add_get("/metrics", scrape)
    app.router.add_get("/healthz", _probe(health.stuck))
    app.router.add_get("/readyz", _probe(health.unready))
    async with listening(app, host, [port], "--port or --host") as bound:
        yield bound


@asynccontextmanager
async def listening(
    app: web.Application, host: str, ports: Sequence[int], options: str
) -> AsyncIterator[int]:
    """On the first of the ports that is free."""
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        for port in ports:
            try:
                await web.TCPSite(runner, host, port).start()
                break
            except OSError as error:
                if port == ports[-1]:
                    cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
                    raise CannotRunError(
                        f"cannot listen on {host}:{port}: {cause}. Choose another {options}."
                    ) from error
        yield runner.addresses[0][1]
    finally:
        await runner.cleanup()


def _probe(problems: Callable[[], list[str]]) -> Callable[[web.Request], Awaitable[web.Response]]:
    async def answer(_: web.Request) -> web.Response:
        found = problems()
        return web.Response(text="\n".join(found or ["ok"]) + "\n", status=503 if found else 200)

    return answer
