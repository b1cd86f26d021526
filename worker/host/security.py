"""How every Kafka client encrypts its connections and proves who it is."""

import re
import ssl
from dataclasses import dataclass, field
from enum import StrEnum
from functools import cached_property
from pathlib import Path
from urllib.parse import urlsplit

from worker.model.errors import CannotRunError

_MAX_SECRET_BYTES = 4096
_LOOPBACK = ("localhost", "127.0.0.1", "::1")


class SecurityProtocol(StrEnum):
    PLAINTEXT = "PLAINTEXT"
    SSL = "SSL"
    SASL_PLAINTEXT = "SASL_PLAINTEXT"
    SASL_SSL = "SASL_SSL"


class SaslMechanism(StrEnum):
    SCRAM_SHA_512 = "SCRAM-SHA-512"
    SCRAM_SHA_256 = "SCRAM-SHA-256"
    PLAIN = "PLAIN"
    OAUTHBEARER = "OAUTHBEARER"


@dataclass(frozen=True)
class Security:
    """Each field is the option of that name. Files are read once, but for a token's."""

    security_protocol: SecurityProtocol = SecurityProtocol.PLAINTEXT
    sasl_mechanism: SaslMechanism = SaslMechanism.SCRAM_SHA_512
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    sasl_password_file: Path | None = None
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    sasl_token_file: Path | None = None
    sasl_token_url: str | None = None
    sasl_token_scope: str | None = None
    sasl_extensions: str | None = None

    def __post_init__(self) -> None:
        # A setting that is ignored could leave a user believing that a connection is protected.
        protocol = f"--security-protocol is {self.security_protocol}"
        passwords = bool(self.sasl_password) + bool(self.sasl_password_file)
        for_tokens = any(
            (self.sasl_token_file, self.sasl_token_url, self.sasl_token_scope, self.sasl_extensions)
        )
        if not self.uses_sasl and (self.sasl_username or passwords or for_tokens):
            raise CannotRunError(f"a --sasl-… option is set, but {protocol}: use SASL_SSL")
        if not self.uses_tls and (self.tls_ca_file or self.tls_cert_file or self.tls_key_file):
            raise CannotRunError(f"a --tls-… option is set, but {protocol}: use SSL or SASL_SSL")
        if self.uses_tokens:
            self._check_token_options(bool(self.sasl_username or passwords))
        elif for_tokens:
            raise CannotRunError("an option for tokens is set: add --sasl-mechanism OAUTHBEARER")
        if self.uses_sasl and not (self.sasl_token_file or (self.sasl_username and passwords == 1)):
            reason = "--sasl-token-url is set" if self.sasl_token_url else protocol
            raise CannotRunError(
                f"{reason}, which needs --sasl-username, "
                "and either --sasl-password-file or --sasl-password"
            )
        if self.tls_key_file and not self.tls_cert_file:
            raise CannotRunError("--tls-key-file needs --tls-cert-file")

    def _check_token_options(self, has_client: bool) -> None:
        if bool(self.sasl_token_file) == bool(self.sasl_token_url):
            raise CannotRunError("OAUTHBEARER needs either --sasl-token-file or --sasl-token-url")
        if self.sasl_token_file and (has_client or self.sasl_token_scope):
            raise CannotRunError("--sasl-token-file takes no user, password or scope")
        # Not echoed: someone may have put a password in it.
        url = re.fullmatch(
            r"(https?)://(?:[\w.-]+|\[::1\])(?::([0-9]{1,5}))?(?:/[!-~]*)?",
            self.sasl_token_url or "",
        )
        if self.sasl_token_url and not (
            url and int(url[2] or 0) < 2**16 and (url[1] == "https" or self.token_url_is_local)
        ):
            raise CannotRunError("--sasl-token-url must be https://HOST/PATH, or http on loopback")
        for name, value in self.extensions.items():  # RFC 7628, section 3.1
            if name == "auth" or not re.fullmatch(r"[A-Za-z]+=[ -~]+", f"{name}={value}"):
                raise CannotRunError("--sasl-extensions must be NAME=VALUE, joined by commas")

    @property
    def uses_tokens(self) -> bool:
        return self.uses_sasl and self.sasl_mechanism is SaslMechanism.OAUTHBEARER

    @property
    def token_url_is_local(self) -> bool:
        return urlsplit(self.sasl_token_url or "").hostname in _LOOPBACK

    @property
    def extensions(self) -> dict[str, str]:
        pairs = self.sasl_extensions.split(",") if self.sasl_extensions else []
        return dict(pair.strip().partition("=")[::2] for pair in pairs)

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
        """The TLS context. It checks the broker's certificate and name, whatever the options."""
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


def read_secret(option: str, path: Path, max_bytes: int = _MAX_SECRET_BYTES) -> str:
    problem = f"cannot read {option} {path}"
    try:
        with path.open("rb") as file:
            stored = file.read(max_bytes + 1)
    except OSError as error:
        raise CannotRunError(f"{problem}: {error.strerror}") from error
    secret = stored.decode("utf-8-sig", errors="replace").rstrip("\r\n")
    unreadable = "\N{REPLACEMENT CHARACTER}" in secret or not secret.isprintable()
    if unreadable or not secret or len(stored) > max_bytes:
        raise CannotRunError(
            f"{problem}: it must hold one line of UTF-8, of up to {max_bytes:,} bytes"
        )
    return secret


def _unusable(files: str, error: OSError) -> CannotRunError:
    cause = f"it must be PEM ({error})" if isinstance(error, ssl.SSLError) else error.strerror
    return CannotRunError(f"cannot use {files}: {cause}")
