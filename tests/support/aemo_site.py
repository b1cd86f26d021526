"""A site on loopback with AEMO's folders, listed as IIS lists them, which can be made to fail."""

import hashlib
import threading
import time
from collections import defaultdict
from contextlib import contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import NamedTuple
from urllib.parse import quote, unquote, urljoin, urlsplit

ROOT = "/public/data files/"
SOLUTIONS = "/market-data/wemde/dispatchSolution/dispatchData/current/"
REPORTS = "/market-data/wemde/tradingReport/tradingDayReport/"
REGISTERS = "/market-data/outages/realtime-outages/"
MODIFIED = "Sat, 17 Oct 2026 00:23:19 GMT"
FOLDER_OF = {
    "facilities.csv": "post-facilities",
    "capacity-credits.csv": "capacity-credits-since-market-start",
    "ReferenceTradingPrice-2026.csv": "reference-trading-price-csv",
    "MarketClearingPrices-2026.csv": "market-clearing-prices-csv",
    "MarketRequirements-2026.csv": "market-requirements-csv",
    "FacilityScada-2026-10.csv": "facility-scada-csv",
}


class Reply(NamedTuple):
    """Sent as it is, with a Content-Length only if `headers` has one."""

    body: bytes = b""
    headers: dict = {}
    status: int = 200
    delay_seconds: float = 0


def whole(body, status=200, **headers):
    named = {name.replace("_", "-"): value for name, value in headers.items()}
    return Reply(body, {"Content-Length": len(body)} | named, status)


class Request(NamedTuple):
    path: str  # below the root, unless it starts with a slash
    headers: object
    status: int
    time_seconds: float


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"

    def do_GET(self):
        site = self.server
        path = unquote(urlsplit(self.path).path).removeprefix(ROOT)
        reply = site.replies[path].pop(0) if site.replies[path] else self._usual(path)
        site.requests.append(Request(path, self.headers, reply.status, time.monotonic()))
        time.sleep(reply.delay_seconds)
        self.close_connection = True
        with suppress(ConnectionError):
            self.send_response(reply.status)
            for name, value in reply.headers.items():
                self.send_header(name, str(value))
            self.send_header("Connection", "close")
            self.end_headers()
            self.wfile.write(reply.body)

    def _usual(self, path):
        site = self.server
        if path in site.files:
            body = site.files[path]
            body = body.encode() if isinstance(body, str) else body
            known = {"ETag": f'"{hashlib.sha1(body).hexdigest()}"', "Last-Modified": MODIFIED}
            known = {name: known[name] for name in site.validators}
            asked = self.headers["If-None-Match"] or self.headers["If-Modified-Since"]
            return Reply(status=304) if asked in known.values() else whole(body, **known)
        names = [each for each in list(site.files) if each.startswith(path)]
        if not (names and path.endswith("/")):
            return whole(b"<html>Not found</html>", 404)
        rows = [f'<A HREF="{quote(ROOT)}">[To Parent Directory]</A><br>']
        for name in names:
            rows += [
                f' 10/17/2026 8:23 AM 42 <A HREF="{quote(urljoin(ROOT, name))}">{name}</A><br>'
            ]
        return whole(f"<html><body><H1>{path}</H1><hr><pre>{''.join(rows)}</pre></html>".encode())

    def log_message(self, *_):
        pass


class AemoSite(ThreadingHTTPServer):
    """`files` are by FOLDER/NAME. A path's `replies` are used up before its usual answer."""

    def __init__(self, port=0, tls=None):
        super().__init__(("127.0.0.1", port), _Handler)
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_side=True)
        self.files, self.replies, self.requests = {}, defaultdict(list), []
        self.validators = ("ETag", "Last-Modified")
        self.origin = f"{'https' if tls else 'http'}://127.0.0.1:{self.server_port}"
        self.url = self.origin + quote(ROOT)

    def serve_downloads(self, folder):
        for name, own in FOLDER_OF.items():
            self.files[f"{own}/{name}"] = (folder / name).read_bytes()

    def statuses(self, path):
        return [each.status for each in self.requests if each.path == path]

    def options(self, cache_dir):
        return [f"--base-url={self.url}", f"--cache-dir={cache_dir}", "--pause-seconds=0"]


@contextmanager
def aemo_site(port=0, tls=None):
    with AemoSite(port, tls) as site:
        threading.Thread(target=site.serve_forever, args=[0.005]).start()
        try:
            yield site
        finally:
            site.shutdown()
