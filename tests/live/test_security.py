import pytest

from tests.live.secure import PASSWORD
from tests.support.commands import eventually, json_lines, wemsettle
from tests.support.events import facility, meter, price, reserve_terms

pytestmark = pytest.mark.kafka


@pytest.mark.parametrize(
    ("protocol", "mechanism"),
    [
        ("SASL_SSL", "SCRAM-SHA-512"),
        pytest.param("SASL_SSL", "PLAIN", marks=pytest.mark.slow),
        pytest.param("SASL_PLAINTEXT", "SCRAM-SHA-256", marks=pytest.mark.slow),
        pytest.param("SSL", None, marks=pytest.mark.slow),
    ],
)
def test_the_worker_settles_through_a_secured_listener(site, secure, protocol, mechanism):
    """Such a listener gives out only its own address, so no client can go round it."""
    site.env |= secure.environment(protocol, mechanism)
    worker = site.start_worker("--log-level=debug", "--log-format=json")
    site.publish(facility("A"), meter("A", 0, 50))
    assert len(site.results(at_least=1)) == 1
    eventually(site.markers)
    eventually(lambda: worker.partitions("journal"))
    assert worker.terminate() == 0
    log = worker.log.read_text()
    assert PASSWORD not in log
    assert {entry["level"] for entry in json_lines(log)} <= {"debug", "info", "warning"}


@pytest.mark.slow
def test_every_other_command_does_too_with_its_password_in_a_file(site, secure):
    site.start_worker()
    (site.folder / "password").write_bytes(f"{PASSWORD}\r\n".encode("utf-8-sig"))
    site.env |= secure.environment("SASL_SSL", "SCRAM-SHA-256")
    site.env |= {"WEMSETTLE_SASL_PASSWORD": "", "WEMSETTLE_SASL_PASSWORD_FILE": "password"}
    site.publish(facility("A"), facility("B"), reserve_terms(), price(0, 50))
    site.publish(meter("A", 0, 50), meter("B", 0, 0))
    assert "final" in site.run("close-month", "2019-09", "--yes").stdout
    assert "2019-09  statement" in site.run("statement").stdout
    assert "100.00%" in site.run("tail", "--no-follow").stdout
    assert site.run("rejected").stderr == "0 rejected\n"
    assert site.run("feed", "--no-follow").returncode == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("listener", "changes", "complaint"),
    [
        (("SASL_SSL", "PLAIN"), {"SASL_PASSWORD": f"{PASSWORD}!"}, "refused the user 'agent'"),
        (("SASL_SSL", "SCRAM-SHA-512"), {"SASL_USERNAME": "other"}, "refused the user 'other'"),
        (("SASL_PLAINTEXT", "SCRAM-SHA-512"), {}, "may sign in by SCRAM-SHA-512"),
        (("SSL",), {"TLS_CA_FILE": ""}, "is not trusted"),
        (("SSL",), {"BROKER": "localhost:{SSL}"}, "is not trusted: Hostname mismatch"),
        (("SSL",), {"TLS_CERT_FILE": "", "TLS_KEY_FILE": ""}, "whether it needs --tls-cert-file"),
        (("SASL_PLAINTEXT", "PLAIN"), {"BROKER": "127.0.0.1:{SSL}"}, "that it uses SASL_PLAINTEXT"),
    ],
)
def test_a_connection_that_is_refused_says_why(kafka, secure, listener, changes, complaint):
    changed = {f"WEMSETTLE_{name}": v.format(**secure.ports) for name, v in changes.items()}
    done = wemsettle("tail", env=secure.environment(*listener) | changed, own_process=True)
    assert done.returncode == 2
    assert complaint in done.stderr
    assert PASSWORD not in done.stderr
    assert len(done.stderr.splitlines()) == 1
