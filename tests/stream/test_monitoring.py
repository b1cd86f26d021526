from prometheus_client import generate_latest
from prometheus_client.parser import text_string_to_metric_families

from worker.stream import health
from worker.stream.latest import FacilityStanding, LatestRefund
from worker.stream.metrics import MAX_HOLDERS, MAX_MARKETS, MAX_PARTICIPANTS, Metrics
from worker.stream.partition import LatestInterval


def share_samples(metrics, name="wemsettle_sr_share_ratio"):
    families = text_string_to_metric_families(generate_latest(metrics.registry).decode())
    return next(each.samples for each in families if each.name == name)


def test_users_cannot_create_series_without_bound():
    metrics = Metrics()
    shares = {f"P{number}": number / 1e6 for number in range(500)}
    metrics.latest[0] = {f"M{number}": LatestInterval(number, 0, shares) for number in range(50)}
    samples = share_samples(metrics)
    assert len(samples) == MAX_MARKETS * MAX_PARTICIPANTS
    assert samples[0].labels == {"market": "M49", "participant": "P499"}


def test_the_least_dispatchable_facilities_keep_their_series():
    metrics = Metrics()
    facilities = {f"F{n}": FacilityStanding(1 - n / 1000, 1, 1, 1, 1) for n in range(500)}
    metrics.latest_refunds[0] = {"WEM": LatestRefund(0, 0, facilities)}
    samples = share_samples(metrics, "wemsettle_dispatchable_ratio")
    assert (len(samples), samples[0].labels["facility"]) == (MAX_HOLDERS, "F499")


def test_a_name_stays_text_in_a_label():
    metrics, name = Metrics(), 'x"} 1 # \\n'
    metrics.latest[0] = {"WEM": LatestInterval(0, 0, {name: 0.5})}
    assert [(s.labels["participant"], s.value) for s in share_samples(metrics)] == [(name, 0.5)]


def test_a_part_that_stops_progressing_turns_the_worker_unhealthy(monkeypatch):
    status = health.Health()
    status.set_ready("start-up", True)
    status.progressed("settlement")
    assert (status.stuck(), status.unready()) == ([], [])
    monkeypatch.setattr(health, "STUCK_AFTER_SECONDS", -1)
    assert status.stuck() == status.unready() == ["no progress in settlement"]
    status.idle("settlement")
    assert status.stuck() == []
