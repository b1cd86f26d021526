import json

import pytest

from tests.support.commands import eventually, wemsettle
from tests.support.events import facility, meter
from worker.local.child import free_port

pytestmark = [pytest.mark.kafka, pytest.mark.slow]


def mends(site, severity):
    done = site.run("doctor", "--format=json")
    findings = json.loads(done.stdout)["findings"]
    assert done.returncode == any(each["severity"] == "error" for each in findings)
    return {
        (each["subject"].removeprefix(f"{site.prefix}."), each["mend"])
        for each in findings
        if each["severity"] == severity
    }


def test_doctor_says_how_to_mend_each_finding_and_changes_nothing(site):
    assert len(mends(site, "error")) == 21
    assert not site.partition_count("journal")
    worker = site.start_worker()
    site.publish(facility("A"), meter("A", 0, 50))
    site.results(at_least=1)
    assert mends(site, "error") == set()

    site.configure("scada", {"cleanup.policy": "compact"})
    site.configure("journal", {"retention.ms": "86400000"})
    site.configure("runway", {"max.message.bytes": "100000"})
    site.configure("market", {"retention.ms": "3600000", "unclean.leader.election.enable": "true"})
    site.grow(["outage"], 5)
    eventually(lambda: worker.metric("topic_faults") == 2)  # a running worker sees them too
    assert worker.terminate() == 0
    site.produce([("meter", meter("A", 1, 50), {"partition": 1})])
    site.expire("meter", 1)
    assert mends(site, "error") == {
        ("scada", "Set cleanup.policy=delete."),
        ("journal", "Set retention.ms=-1."),
        ("market", "Set unclean.leader.election.enable=false."),
        ("meter", "Send those events again."),
    }
    assert mends(site, "warning") >= {
        ("runway", "Set max.message.bytes to 1048576 or more."),
        ("market", "Set retention.ms to 259200000 or more."),
        ("input topics", "Give each 5 partitions."),
        ("state", "In production, give it 3."),
    }
    assert site.settings("journal")["retention.ms"] == "86400000"


def test_doctor_says_when_no_broker_answers():
    done = wemsettle("doctor", f"--broker=127.0.0.1:{free_port()}", own_process=True)
    assert done.returncode == 1
    assert done.stdout.startswith("error    connection: No Kafka broker answers at 127.0.0.1:")
    assert "Check --broker" in done.stdout
