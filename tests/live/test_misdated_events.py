"""A worker on a backlog, and on a live market, in which one facility has the wrong date."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.support.commands import eventually, json_lines
from tests.support.events import column, facility

CASES = Path(__file__).parents[1] / "files" / "cases"
HALF_HOUR = timedelta(minutes=30)


def test_one_misdated_sample_harms_no_other(site):
    worker = site.start_worker()
    base, samples = (
        json_lines((CASES / name).read_text()) for name in ("base.jsonl", "one-fast-clock.jsonl")
    )
    now = datetime.now(UTC)
    start = now.replace(minute=now.minute // 30 * 30, second=0, microsecond=0) - HALF_HOUR

    def sampled(name, time, mw):
        return {"type": "scada_sample", "facility": name, "time": time.isoformat(), "mw": mw}

    live = [
        sampled(name, start + timedelta(minutes=minute), 100 if minute < 10 else 400)
        for minute in range(0, 35, 5)
        for name in ("A_G1", "B_G1")
    ]
    ahead = sampled("B_G1", now + timedelta(minutes=55), 200)
    # By market: the events up to the misdated one, and those after it.
    markets = {
        "MONTHS_AHEAD": ([*base, *samples[:3]], samples[3:]),
        "AT_THE_PRESENT": ([*base, *samples[:2], sampled("B_G1", now, 200)], samples[3:]),
        "LIVE": ([facility("A_G1"), facility("B_G1"), *live[:4], ahead], live[4:]),
    }
    sent = 0
    for half in (0, 1):
        events = [e | {"market": name} for name, halves in markets.items() for e in halves[half]]
        site.publish(*events)
        sent += len(events)
        eventually(lambda sent=sent: worker.metric("events_total") == sent)

    def latest():
        results = site.after_compaction().values()
        found = {each["market"]: each for each in results if column(each, "mw")["A_G1"] == 300}
        return found.keys() == markets.keys() and found

    results = eventually(latest)
    assert datetime.fromisoformat(results.pop("LIVE")["interval"]) == start
    for result in results.values():
        assert (result["interval"], result["revision"]) == ("2022-03-07T17:30:00+08:00", 1)
    assert site.messages("rejected") == []
