"""Finds the cluster as a command does: in arguments, then variables, then the settings file."""

import os
from dataclasses import fields
from enum import StrEnum
from pathlib import Path
from typing import Any, TypedDict

from worker.host.security import SaslMechanism, Security, SecurityProtocol
from worker.host.settings import DEFAULT_SETTINGS_FILE, Cluster, read_settings_file
from worker.model.errors import CannotRunError, did_you_mean

_File = str | os.PathLike[str]
_CHOICES: dict[str, type[StrEnum]] = {
    "security_protocol": SecurityProtocol,
    "sasl_mechanism": SaslMechanism,
}


class Settings(TypedDict, total=False):
    """Each is the command line's option of that name."""

    config: _File
    broker: str
    topic_prefix: str
    security_protocol: str
    sasl_mechanism: str
    sasl_username: str
    sasl_password: str
    sasl_password_file: _File
    sasl_token_file: _File
    sasl_token_url: str
    sasl_token_scope: str
    sasl_extensions: str
    tls_ca_file: _File
    tls_cert_file: _File
    tls_key_file: _File


def cluster_from(given: Settings) -> Cluster:
    names = list(Settings.__annotations__)
    for name in given.keys() - names:
        raise CannotRunError(f"there is no setting {name!r}.{did_you_mean(name, names)}")
    found: dict[str, Any] = {
        name: value
        for name in names
        if (value := given.get(name) or os.environ.get(f"WEMSETTLE_{name.upper()}"))
    }
    path = found.pop("config", DEFAULT_SETTINGS_FILE if DEFAULT_SETTINGS_FILE.is_file() else None)
    in_file = read_settings_file(Path(path), "", None) if path else {}
    found = {name: in_file[name] for name in names if name in in_file and name != "config"} | found
    own = {each.name for each in fields(Security)} & found.keys()
    security = Security(**{name: _typed(name, found.pop(name)) for name in own})
    return Cluster(**found, security=security)


def _typed(name: str, value: Any) -> Any:
    if name not in _CHOICES:
        return Path(value) if name.endswith("_file") else value
    try:
        return _CHOICES[name](str(value).upper())
    except ValueError:
        raise CannotRunError(f"`{name}` must be one of {', '.join(_CHOICES[name])}") from None
