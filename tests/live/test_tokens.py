import time

import pytest

from tests.live.secure import USER, token_for
from tests.support.commands import eventually, wemsettle
from tests.support.events import facility, meter
from tests.support.token_endpoint import CLIENT, SECRET, token_endpoint

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

LIFE_SECONDS = 8


def test_a_worker_settles_on_past_its_tokens_expiry(site, secure):
    """This broker closes a connection once its token has expired."""
    issued = []

    def grant():
        issued.append(token_for(USER, LIFE_SECONDS))
        return 200, {"access_token": issued[-1], "expires_in": LIFE_SECONDS}

    with token_endpoint(grant) as endpoint:
        site.env |= secure.token_environment(
            SASL_TOKEN_URL=endpoint.url,
            SASL_USERNAME=CLIENT,
            SASL_PASSWORD=SECRET,
            SASL_TOKEN_SCOPE="kafka",
            SASL_EXTENSIONS="logicalCluster=one",
        )
        worker = site.start_worker("--log-level=debug")
        site.produce(
            [("meter", each, {"key": b"WEM"}) for each in (facility("A"), meter("A", 0, 5))]
        )
        eventually(site.markers)
        time.sleep(LIFE_SECONDS)
        site.produce([("meter", meter("A", 1, 50), {"key": b"WEM"})])
        eventually(lambda: len(site.markers()) == 2)
        assert worker.terminate() == 0
    assert 2 <= len(issued) <= 20  # not one for each connection
    assert endpoint.forms[0] == {"grant_type": "client_credentials", "scope": "kafka"}
    log = worker.log.read_text()
    assert not any(secret in log for secret in (SECRET, *issued))


def test_a_token_or_a_client_that_is_refused_says_why(kafka, secure, tmp_path):
    (path := tmp_path / "token").write_text(expired := token_for(USER, -30))
    done = wemsettle("tail", env=secure.token_environment(SASL_TOKEN_FILE=path), own_process=True)
    assert (done.returncode, "refused the token" in done.stderr) == (2, True)
    assert expired not in done.stderr
    with token_endpoint(lambda: (200, {})) as endpoint:
        client = {"SASL_USERNAME": CLIENT, "SASL_PASSWORD": "wrong"}
        done = wemsettle(
            "doctor",
            env=secure.token_environment(SASL_TOKEN_URL=endpoint.url, **client),
            own_process=True,
        )
    assert (done.returncode, "--sasl-token-url answered 401" in done.stdout) == (1, True)
