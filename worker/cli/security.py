"""The TLS and SASL options, for every command that talks to Kafka."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from worker.cli.groups import with_group
from worker.host.security import SaslMechanism, Security, SecurityProtocol


def _file(text: str) -> Any:
    return typer.Option(help=text, readable=False)


_OPTIONS: dict[str, Any] = {
    "security_protocol": Annotated[
        SecurityProtocol, typer.Option(case_sensitive=False, help="SSL means TLS.")
    ],
    "sasl_mechanism": Annotated[
        SaslMechanism, typer.Option(case_sensitive=False, help="How the user signs in.")
    ],
    "sasl_username": Annotated[
        str | None, typer.Option(help="The Kafka user, or the client's id for a token.")
    ],
    # Help would otherwise show a password from the settings file as the default.
    "sasl_password": Annotated[
        str | None,
        typer.Option(show_default=False, help="The password. Other users can see a flag."),
    ],
    "sasl_password_file": Annotated[Path | None, _file("Holds the password.")],
    "sasl_token_file": Annotated[Path | None, _file("Holds an OAUTHBEARER token.")],
    "sasl_token_url": Annotated[
        str | None, typer.Option(metavar="URL", help="Gives tokens for the user and password.")
    ],
    "sasl_token_scope": Annotated[str | None, typer.Option(help="The scope to ask it for.")],
    "sasl_extensions": Annotated[
        str | None, typer.Option(metavar="NAME=VALUE,...", help="Sent to Kafka with a token.")
    ],
    "tls_ca_file": Annotated[Path | None, _file("Authorities to trust, in place of the system's.")],
    "tls_cert_file": Annotated[Path | None, _file("A client certificate, in PEM.")],
    "tls_key_file": Annotated[Path | None, _file("Its key, if that is in a file of its own.")],
}


def with_security_options(command: Callable[..., None]) -> Callable[..., None]:
    """The command with those options in place of its `security` parameter."""
    return with_group(command, "security", Security, _OPTIONS)
