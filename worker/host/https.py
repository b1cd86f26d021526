"""An HTTP session is how wemsettle asks anything of a web site or a token endpoint.

It goes by the usual variables: those for a proxy, and for a private certificate authority any of
SSL_CERT_FILE, SSL_CERT_DIR, REQUESTS_CA_BUNDLE and CURL_CA_BUNDLE.
"""

import re
import ssl
from importlib.metadata import version
from pathlib import Path
from typing import Any

import requests
from requests.adapters import HTTPAdapter


class _SystemTrust(HTTPAdapter):
    """By itself, requests trusts only its own list, and not the system's."""

    def __init__(self, ca_file: Path | None) -> None:
        super().__init__()
        self._context = ssl.create_default_context()
        if ca_file:
            self._context.load_verify_locations(ca_file)

    def build_connection_pool_key_attributes(self, *args: Any, **kwargs: Any) -> Any:
        host, pool = super().build_connection_pool_key_attributes(*args, **kwargs)
        return host, {**pool, "ssl_context": self._context}


def http_session(ca_file: Path | None = None) -> requests.Session:
    """`ca_file` has authorities to trust as well."""
    session = requests.Session()
    session.mount("https://", _SystemTrust(ca_file))
    session.headers["User-Agent"] = f"wemsettle/{version('wemsettle')} (WEM settlement)"
    return session


def cause_of(error: BaseException) -> str:
    """What lies beneath the libraries' own errors, with no password from an address."""
    while (inner := error.__cause__ or error.__context__) is not None:
        error = inner
    return re.sub(r"(?<=://)[^/\s]*@", "", " ".join(str(error).split()))[:300]
