import pytest

from tests.support.commands import wemsettle
from worker.host.security import Security, SecurityProtocol
from worker.host.settings import Cluster
from worker.model.errors import CannotRunError
from worker.web.access import PageAccess

SASL = {"security_protocol": SecurityProtocol.SASL_SSL, "sasl_username": "u"}
TLS = {"security_protocol": SecurityProtocol.SSL}


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"sasl_password": "p"}, "--security-protocol is PLAINTEXT: use SASL_SSL"),
        ({"tls_ca_file": "ca"}, "--security-protocol is PLAINTEXT: use SSL"),
        (SASL, "needs --sasl-username, and either"),
        (SASL | {"sasl_password": "p", "sasl_password_file": "f"}, "and either"),
        (TLS | {"tls_key_file": "key"}, "needs --tls-cert-file"),
    ],
)
def test_settings_that_would_be_ignored_or_are_incomplete_are_refused(settings, complaint):
    with pytest.raises(CannotRunError, match=complaint):
        Security(**settings)


@pytest.mark.parametrize("content", [None, b"", b"one\ntwo", "wide".encode("utf-16"), b"x" * 5000])
def test_a_file_that_cannot_be_used_is_named(tmp_path, content):
    path = tmp_path / "file"
    if content is not None:
        path.write_bytes(content)
    for settings, option, used in [
        (SASL, "sasl_password_file", "password"),
        (TLS, "tls_ca_file", "tls_context"),
        (TLS, "tls_cert_file", "tls_context"),
    ]:
        with pytest.raises(CannotRunError, match=f"--{option.replace('_', '-')} {path}"):
            getattr(Security(**settings, **{option: path}), used)


def test_a_password_is_in_neither_help_nor_a_repr(tmp_path):
    (tmp_path / "wemsettle.toml").write_text('sasl_password = "hunter2"')
    shown = wemsettle("run", "--help", cwd=tmp_path).stdout
    assert "--sasl-password" in shown
    assert "hunter2" not in shown + repr(
        Cluster(security=Security(**SASL, sasl_password="hunter2"))
    )


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"page_host": "0.0.0.0"}, "needs --page-token-file"),
        ({"page_token": "short"}, "16 characters"),
    ],
)
def test_the_page_needs_a_good_token_off_loopback(options, complaint):
    with pytest.raises(CannotRunError, match=complaint):
        PageAccess(**options)
    assert "generated" not in repr(
        PageAccess(**options | {"page_token": "a generated token, long"})
    )
