"""How every Kafka client encrypts its connections and proves who it is."""

import ssl
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from pathlib import Path

from worker.errors import CannotRunError

_MAX_SECRET_BYTES = 4096


class SecurityProtocol(StrEnum):
    PLAINTEXT = "PLAINTEXT"
    SSL = "SSL"
    SASL_PLAINTEXT = "SASL_PLAINTEXT"
    SASL_SSL = "SASL_SSL"


class SaslMechanism(StrEnum):
    SCRAM_SHA_512 = "SCRAM-SHA-512"
    SCRAM_SHA_256 = "SCRAM-SHA-256"
    PLAIN = "PLAIN"


@dataclass(frozen=True)
class Security:
    """Each field is the option of that name. Files are read once, when first needed."""

    security_protocol: SecurityProtocol = SecurityProtocol.PLAINTEXT
    sasl_mechanism: SaslMechanism = SaslMechanism.SCRAM_SHA_512
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    sasl_password_file: Path | None = None
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None

    def __post_init__(self) -> None:
        # A setting that is ignored could leave a user believing that a connection is protected.
        protocol = f"--security-protocol is {self.security_protocol}"
        passwords = bool(self.sasl_password) + bool(self.sasl_password_file)
        if not self.uses_sasl and (self.sasl_username or passwords):
            raise CannotRunError(f"a --sasl-… option is set, but {protocol}: use SASL_SSL")
        if not self.uses_tls and (self.tls_ca_file or self.tls_cert_file or self.tls_key_file):
            raise CannotRunError(f"a --tls-… option is set, but {protocol}: use SSL or SASL_SSL")
        if self.uses_sasl and not (self.sasl_username and passwords == 1):
            raise CannotRunError(
                f"{protocol}, which needs --sasl-username, "
                "and either --sasl-password-file or --sasl-password"
            )
        if self.tls_key_file and not self.tls_cert_file:
            raise CannotRunError("--tls-key-file needs --tls-cert-file")

    @property
    def uses_sasl(self) -> bool:
        return self.security_protocol.startswith("SASL")

    @property
    def uses_tls(self) -> bool:
        return self.security_protocol.endswith("SSL")

    @cached_property
    def password(self) -> str | None:
        if not self.sasl_password_file:
            return self.sasl_password
        return read_secret("--sasl-password-file", self.sasl_password_file)

    @cached_property
    def tls_context(self) -> ssl.SSLContext | None:
        """It checks the broker's certificate and name, and no option turns that off."""
        if not self.uses_tls:
            return None
        try:
            context = ssl.create_default_context(cafile=self.tls_ca_file)
        except OSError as error:
            raise _unusable(f"--tls-ca-file {self.tls_ca_file}", error) from error
        if self.tls_cert_file:
            try:
                # With no password at all, OpenSSL would ask for one at the terminal.
                context.load_cert_chain(self.tls_cert_file, self.tls_key_file, password="")
            except OSError as error:
                files = f"--tls-cert-file {self.tls_cert_file} with its unencrypted key"
                raise _unusable(files, error) from error
        return context


def read_secret(option: str, path: Path) -> str:
    problem = f"cannot read {option} {path}"
    try:
        with path.open("rb") as file:
            stored = file.read(_MAX_SECRET_BYTES + 1)
    except OSError as error:
        raise CannotRunError(f"{problem}: {error.strerror}") from error
    secret = stored.decode("utf-8-sig", errors="replace").rstrip("\r\n")
    unreadable = "\N{REPLACEMENT CHARACTER}" in secret or not secret.isprintable()
    if unreadable or not secret or len(stored) > _MAX_SECRET_BYTES:
        raise CannotRunError(
            f"{problem}: it must hold one line of UTF-8, of up to {_MAX_SECRET_BYTES:,} bytes"
        )
    return secret


def _unusable(files: str, error: OSError) -> CannotRunError:
    cause = f"it must be PEM ({error})" if isinstance(error, ssl.SSLError) else error.strerror
    return CannotRunError(f"cannot use {files}: {cause}")
