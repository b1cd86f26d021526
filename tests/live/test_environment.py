import pytest

from tests.support.events import facility, meter
from worker.local.child import free_port

pytestmark = [pytest.mark.kafka, pytest.mark.slow]


def test_fausts_environment_variables_are_ignored_and_named(site):
    site.publish(facility("A"), meter("A", 0, 50))
    site.env |= {
        "APP_VERSION": "0.1.0",
        "BROKER_URL": f"kafka://user:hunter2@127.0.0.1:{free_port()}",
        "PRODUCER_ACKS": "0",
        "APP_DATADIR": "elsewhere",
        "FAUST_WEB_PORT": "tcp://127.0.0.1:6066",  # as Kubernetes sets for a service `faust-web`
        "F_LOOP": "none",
        "DJANGO_SETTINGS_MODULE": "none",
    }
    worker = site.start_worker()
    site.results(at_least=1)
    assert worker.terminate() == 0
    log = worker.log.read_text()
    assert "APP_DATADIR, APP_VERSION, BROKER_URL, FAUST_WEB_PORT, PRODUCER_ACKS" in log
    assert "hunter2" not in log
    assert "django" not in log.lower()
    assert site.markers()
    assert not (site.folder / "elsewhere").exists()
