"""A client-credentials endpoint on loopback."""

import base64
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote_plus

CLIENT, SECRET = "settle worker", "p@ss:w+rd"


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server = self.server
        server.forms.append(
            dict(parse_qsl(self.rfile.read(int(self.headers["Content-Length"])).decode()))
        )
        basic = base64.b64decode(self.headers["Authorization"].removeprefix("Basic ")).decode()
        known = [*map(unquote_plus, basic.split(":"))] == [CLIENT, SECRET]
        status, body = server.answer() if known else (401, {"error": "invalid_client"})
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


@contextmanager
def token_endpoint(answer, tls=None):
    """`answer` gives a status and a body. The server has its `url`, and the `forms` it was sent."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        if tls:
            server.socket = tls.wrap_socket(server.socket, server_side=True)
        server.answer, server.forms = answer, []
        server.url = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}/token"
        threading.Thread(target=server.serve_forever, args=[0.02]).start()
        try:
            yield server
        finally:
            server.shutdown()
