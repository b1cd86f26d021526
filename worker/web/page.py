"""Serves the live page and its API, on an address of their own."""

import asyncio
import logging
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from importlib.resources import files
from urllib.parse import urlsplit

import msgspec
from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from aiokafka.errors import KafkaError

from worker.analysis.ahead.outage import BadOutageError
from worker.analysis.case import NotFoundError
from worker.model.errors import CannotRunError
from worker.stream.health import Health
from worker.stream.snapshot import Snapshot
from worker.web.access import DEFAULT_PAGE_PORT, PageAccess, is_loopback
from worker.web.ahead import TooManyError
from worker.web.api import Api
from worker.web.own_view import NotYoursError
from worker.web.query import VIEWER, BadQueryError
from worker.web.server import listening
from worker.web.sources import Published

_ANSWER_SECONDS = 60
_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; base-uri 'none'; frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}

_log = logging.getLogger(__name__)


@asynccontextmanager
async def serve_page(
    access: PageAccess,
    published: Published,
    snapshots: Callable[[], list[Snapshot]],
    health: Health | None = None,
) -> AsyncIterator[None]:
    """With no port named, it takes a free one if need be, so that workers can share a machine."""
    if not access.page:
        yield
        return
    app = web.Application(middlewares=[_guard(access)])
    api = Api(published, snapshots, health, access)
    for each in files("worker.web").joinpath("static").iterdir():
        path = "/" if each.name == "index.html" else f"/{each.name}"
        if content_type := _TYPES.get(each.name.rpartition(".")[2]):
            app.router.add_get(path, _static(each.read_bytes(), content_type))
    for name, answer in api.routes.items():
        app.router.add_get(f"/api/{name}", _json(answer))
    host, ports = (
        access.page_host,
        [DEFAULT_PAGE_PORT, 0] if access.page_port is None else [access.page_port],
    )
    async with listening(app, host, ports, "--page-port or --page-host") as port:
        _log.info("The page is at http://%s:%d/", f"[{host}]" if ":" in host else host, port)
        yield


def _guard(access: PageAccess) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        response: web.StreamResponse
        authorization = request.headers.get("Authorization", "")
        if not access.has_tokens and not _names_loopback(request.headers.get("Host", "")):
            # Another site could point its own name at this machine, and then read the page.
            response = _error(403, "with no token, the page answers only to a loopback name")
        elif not request.path.startswith("/api/"):
            response = await handler(request)  # the page's own files, which hold no figure
        elif (viewer := access.participant_of(authorization)) is not None:
            request[VIEWER] = viewer
            response = await handler(request)
        elif not access.admits(authorization):
            response = _error(401, "the page's token is needed, as a bearer token or a password")
            # To offer Basic would have a browser put its own prompt over the page's form.
            response.headers["WWW-Authenticate"] = 'Bearer realm="wemsettle"'
        else:
            response = await handler(request)
        response.headers.update(_HEADERS)
        return response

    return guard


def _names_loopback(host: str) -> bool:
    try:
        return is_loopback(urlsplit(f"//{host}").hostname or "")
    except ValueError:
        return False


def _static(body: bytes, content_type: str) -> Handler:
    async def send(_: web.Request) -> web.Response:
        return web.Response(body=body, content_type=content_type, charset="utf-8")

    return send


def _json(answer: Callable[[web.Request], Awaitable[object]]) -> Handler:
    async def send(request: web.Request) -> web.Response:
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                return _response(200, await answer(request))
        except (BadQueryError, BadOutageError) as error:
            return _error(400, str(error))
        except NotYoursError as error:
            return _error(403, str(error))
        except TooManyError as error:
            response = _error(429, str(error))
            response.headers["Retry-After"] = str(error.wait_seconds)
            return response
        except NotFoundError as error:
            return _error(404, str(error))
        except (CannotRunError, KafkaError, TimeoutError) as error:
            return _error(503, str(error) or "the answer took too long")

    return send


def _error(status: int, message: str) -> web.Response:
    return _response(status, {"error": message})


def _response(status: int, answer: object) -> web.Response:
    body = msgspec.json.encode(answer)
    return web.Response(status=status, body=body, content_type="application/json")
