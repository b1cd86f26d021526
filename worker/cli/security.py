"""The TLS and SASL options, for every command that talks to Kafka."""

import inspect
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, Any

import typer

from worker.security import SaslMechanism, Security, SecurityProtocol


def _file(text: str) -> Any:
    return typer.Option(help=text, readable=False)


_OPTIONS: dict[str, Any] = {
    "security_protocol": Annotated[
        SecurityProtocol, typer.Option(case_sensitive=False, help="SSL means TLS.")
    ],
    "sasl_mechanism": Annotated[
        SaslMechanism, typer.Option(case_sensitive=False, help="How the password is proved.")
    ],
    "sasl_username": Annotated[str | None, typer.Option(help="The Kafka user.")],
    # Help would otherwise show a password from the settings file as the default.
    "sasl_password": Annotated[
        str | None, typer.Option(show_default=False, help="Other users can see a flag's value.")
    ],
    "sasl_password_file": Annotated[Path | None, _file("Holds the password.")],
    "tls_ca_file": Annotated[Path | None, _file("Authorities to trust, in place of the system's.")],
    "tls_cert_file": Annotated[Path | None, _file("A client certificate, in PEM.")],
    "tls_key_file": Annotated[Path | None, _file("Its key, if that is in a file of its own.")],
}


def with_security_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command with those options in place of its `security` parameter, if it has one."""
    own = dict(inspect.signature(command).parameters)
    if not own.pop("security", None):
        return command

    @wraps(command)
    def secured(**given: Any) -> None:
        security = Security(**{name: given.pop(name) for name in _OPTIONS})
        command(**given, security=security)

    kind = inspect.Parameter.KEYWORD_ONLY
    for name, annotation in _OPTIONS.items():
        default = getattr(Security, name)
        own[name] = inspect.Parameter(name, kind, default=default, annotation=annotation)
    secured.__signature__ = inspect.Signature(list(own.values()))  # type: ignore[attr-defined]
    secured.__annotations__ = {name: each.annotation for name, each in own.items()}
    return secured
