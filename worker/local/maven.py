"""Reads from the user's Maven settings where artifacts come from. jgo does not read them."""

import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, urlsplit
from xml.etree import ElementTree

from jgo.constants import MAVEN_CENTRAL_URL

from worker.model.errors import CannotRunError


@dataclass(frozen=True)
class MavenSettings:
    local_repository: Path
    remote_url: str = field(repr=False)  # may hold a password

    def redact(self, text: str) -> str:
        """`text` without the repository's credentials."""
        credentials = urlsplit(self.remote_url).netloc.rpartition("@")[0]
        return text.replace(f"{credentials}@", "") if credentials else text


def read_maven_settings() -> MavenSettings:
    """The local repository, and Maven Central or its mirror, from `~/.m2/settings.xml`."""
    path = Path.home() / ".m2" / "settings.xml"
    try:
        root = ElementTree.parse(path).getroot()
    except FileNotFoundError:
        root = ElementTree.Element("settings")
    except (OSError, ElementTree.ParseError) as error:
        raise CannotRunError(f"cannot read the Maven settings in {path}: {error}") from error
    local = _text(root, "localRepository") or path.with_name("repository")
    return MavenSettings(Path(local), _remote_url(root))


def _remote_url(root: ElementTree.Element) -> str:
    mirrors = [m for m in root.findall("{*}mirrors/{*}mirror") if _mirrors_central(m)]
    if not mirrors:
        return MAVEN_CENTRAL_URL
    # Maven prefers a mirror that names the repository exactly to one that matches a pattern.
    mirror = min(mirrors, key=lambda m: _text(m, "mirrorOf") != "central")
    url = _text(mirror, "url").rstrip("/")
    for server in root.findall("{*}servers/{*}server"):
        if _text(server, "id") == _text(mirror, "id") and _text(server, "username"):
            user, password = (quote(_text(server, key), "") for key in ("username", "password"))
            return url.replace("://", f"://{user}:{password}@", 1)
    return url


def _mirrors_central(mirror: ElementTree.Element) -> bool:
    patterns = {pattern.strip() for pattern in _text(mirror, "mirrorOf").split(",")}
    return "!central" not in patterns and bool(patterns & {"central", "*", "external:*"})


def _text(element: ElementTree.Element, tag: str) -> str:
    text = element.findtext("{*}" + tag, "").strip().replace("${user.home}", str(Path.home()))
    return re.sub(r"\$\{env\.(\w+)\}", lambda match: os.environ.get(match[1], ""), text)
