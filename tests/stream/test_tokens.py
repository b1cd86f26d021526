import asyncio
import ssl
from types import SimpleNamespace

import pytest
import trustme

from tests.support.token_endpoint import CLIENT, SECRET, token_endpoint
from worker.host.security import SaslMechanism, Security, SecurityProtocol
from worker.model.errors import CannotRunError
from worker.stream import tokens

OAUTH = {
    "security_protocol": SecurityProtocol.SASL_SSL,
    "sasl_mechanism": SaslMechanism.OAUTHBEARER,
}
CREDENTIALS = {"sasl_username": CLIENT, "sasl_password": SECRET}


def getter(**settings):
    provider = tokens.Tokens(Security(**OAUTH, **settings))
    return lambda: asyncio.run(provider.token())


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(now=0, monotonic=lambda: clock.now)
    monkeypatch.setattr(tokens, "time", clock)
    return clock


def test_a_token_is_renewed_early_and_outlasts_a_short_failure_of_its_endpoint(clock):
    answers = [(200, {"access_token": "one", "expires_in": "100"}), (503, {}), (503, {})]
    answers.append((200, {"access_token": "two"}))
    with token_endpoint(lambda: answers.pop(0)) as endpoint:
        token = getter(sasl_token_url=endpoint.url, **CREDENTIALS)
        for clock.now, asked in ((0, 1), (74, 1), (76, 2), (77, 2)):
            assert (token(), len(endpoint.forms)) == ("one", asked)
        clock.now = 101
        with pytest.raises(tokens.TokenError, match="answered 503") as raised:
            token()
        assert not raised.value.lasting
        clock.now = 104
        assert token() == "two"


def test_a_token_file_is_read_again_for_each_connection(tmp_path):
    token = getter(sasl_token_file=tmp_path / "token")
    for each in ("first", "x" * 10_000):
        (tmp_path / "token").write_text(f"{each}\n")
        assert token() == each


@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ((302, {}), "answered 302"),
        ((200, {"token": "hunter2"}), "JSON with an `access_token`"),
        ((200, {"access_token": "hunter2" * 10_000}), "in up to 65,536 bytes"),
        ((200, {"access_token": "hunter2\x01more=1"}), "a control character"),
    ],
)
def test_an_answer_that_is_no_token_is_refused_and_not_quoted(answer, complaint):
    with (
        token_endpoint(lambda: answer) as endpoint,
        pytest.raises(OSError, match=complaint) as raised,
    ):
        getter(sasl_token_url=endpoint.url, **CREDENTIALS)()
    assert "hunter2" not in str(raised.value)


def test_the_endpoints_certificate_is_checked(tmp_path):
    authority, tls = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    authority.issue_cert("127.0.0.1").configure_cert(tls)
    authority.cert_pem.write_to_path(ca := tmp_path / "ca.pem")
    with token_endpoint(lambda: (200, {"access_token": "t"}), tls) as endpoint:
        with pytest.raises(OSError, match="CERTIFICATE_VERIFY_FAILED"):
            getter(sasl_token_url=endpoint.url, **CREDENTIALS)()
        assert getter(sasl_token_url=endpoint.url, tls_ca_file=ca, **CREDENTIALS)() == "t"


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({}, "either --sasl-token-file or --sasl-token-url"),
        ({"sasl_token_file": "f", "sasl_token_url": "https://a.example"}, "either"),
        ({"sasl_token_file": "f", **CREDENTIALS}, "takes no user"),
        ({"sasl_token_url": "https://a.example/token"}, "needs --sasl-username"),
        ({"sasl_token_url": "http://a.example/token", **CREDENTIALS}, "must be https"),
        ({"sasl_token_url": "https://u:hunter2@a.example/", **CREDENTIALS}, "must be https"),
        ({"sasl_token_url": "file:///token", **CREDENTIALS}, "must be https"),
        ({"sasl_token_file": "f", "sasl_extensions": "auth=x"}, "NAME=VALUE"),
        ({"sasl_token_file": "f", "sasl_mechanism": SaslMechanism.PLAIN}, "add --sasl-mechanism"),
    ],
)
def test_settings_for_tokens_that_are_unsafe_or_would_be_ignored_are_refused(settings, complaint):
    with pytest.raises(CannotRunError, match=complaint) as raised:
        Security(**OAUTH | settings)
    assert "hunter2" not in str(raised.value)
