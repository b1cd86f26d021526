import pytest

from tests.charges.test_new_charge import EVENTS, levy_command
from tests.support.commands import eventually

pytestmark = [pytest.mark.kafka, pytest.mark.slow]


def test_a_new_charge_is_settled_onto_its_own_topic(site):
    worker = site.start_worker(command=[*levy_command(), "-m", "worker"])
    site.produce(("market", event, {"partition": 0}) for event in EVENTS)
    statement = eventually(lambda: [s for s in site.results("statement") if s["status"] == "final"])
    assert statement[-1]["totals"]["levy"] == "50.01"
    last = site.after_compaction("levy").values()
    assert [(r["status"], r["facilities"][2]["levy"]) for r in last] == [
        ("final", 10),
        ("final", 0),
    ]
    assert worker.metric("events_total", type="levy_rate") == 2
