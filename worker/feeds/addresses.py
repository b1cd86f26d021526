"""Which addresses may be asked for, and the files that a folder's index links to."""

import re
from contextlib import suppress
from html.parser import HTMLParser
from urllib.parse import urljoin

from yarl import URL

from worker.model.errors import CannotRunError

_MAX_NAME_BYTES = 200


def base_address(text: str) -> URL:
    with suppress(ValueError):
        url = URL(text.strip())
        is_plain = not (url.query_string or url.fragment or "@" in url.path)
        if url.scheme in ("http", "https") and url.host and is_plain:
            return url.with_path(f"{url.raw_path.rstrip('/')}/", encoded=True)
    # Not echoed: it may hold a password.
    raise CannotRunError(
        "--base-url must be an http:// or https:// address with no query. Percent-encode any "
        "user and password in it."
    )


def on_same_site(url: URL, reference: str) -> URL | None:
    """Where a link or a redirect leads. None for another host or port, but for a move to HTTPS."""
    with suppress(ValueError):
        target = URL(urljoin(str(url), reference.strip()))  # `URL.join` can lose escapes
        ends = (url.scheme, url.port), (target.scheme, target.port)
        if target.host == url.host and ends[1] in (ends[0], _secured(ends[0])):
            return target.with_user(None).with_fragment(None)
    return None


def _secured(end: tuple[str, int | None]) -> tuple[str, int | None]:
    return ("https", 443) if end == ("http", 80) else end


def files_listed(folder: URL, page: str) -> dict[str, URL]:
    """The files directly in the folder, by names that are safe to save them under."""
    links = _Links()
    with suppress(AssertionError):  # html.parser's, for some broken declarations
        links.feed(page)
    targets = filter(None, (on_same_site(folder, each) for each in links.references))
    own = _folder_of(folder)
    return {each.name: each for each in targets if _folder_of(each) == own and _is_safe(each.name)}


def _folder_of(url: URL) -> list[str]:
    """IIS ignores letter case, and may link in another case than it was asked in."""
    return [part.lower() for part in url.parts[:-1]]


def _is_safe(name: str) -> bool:
    is_plain = name.isprintable() and not re.search(r"[/\\]|^\.|^~\$", name)
    return is_plain and 0 < len(name.encode()) <= _MAX_NAME_BYTES


class _Links(HTMLParser):
    def __init__(self) -> None:
        super().__init__()
        self.references: list[str] = []

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "a" and (reference := dict(attrs).get("href")):
            self.references.append(reference)
