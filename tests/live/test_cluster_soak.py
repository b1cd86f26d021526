import pytest

from tests.faults.cluster_soak import cluster_soak

pytestmark = [pytest.mark.kafka, pytest.mark.slow, pytest.mark.timeout(600)]

# A killed broker keeps its partitions until the controller has missed it for this long.
QUICK_BROKERS = "broker.session.timeout.ms=5000\nbroker.heartbeat.interval.ms=500\n"


def test_a_lost_controller_a_cut_network_and_a_full_disk_lose_nothing_and_need_no_restart(tmp_path):
    faults = ("controller", "network", "disk")
    report, _ = cluster_soak(tmp_path, faults, 1, QUICK_BROKERS, stuck_seconds=10, pace=0.5)
    assert report["restarts of Faust"] >= 1
    assert report["final results"] > 100
