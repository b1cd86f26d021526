import csv
import random

import pytest

from tests.support.cases import REAL_DATA
from tests.support.commands import json_lines, wemsettle, write_events
from tests.support.events import OCTOBER, at, facility, meter, month_close, sample, scada
from tests.support.feed import Feed, last_revisions, settle
from tests.support.markets import disorder, in_batches
from worker.engine.records import Timing


def flagged(results, flag):
    return {t: r[flag] for t, r in last_revisions(results).items() if flag in r}


def test_scada_that_has_not_moved_for_three_hours_is_flagged_until_it_moves():
    stuck = [scada("A", t, 51 if t == 52 else 50) for t in range(44, 54)]  # over a day's end
    results = Feed(facility("A"), *stuck).results
    assert flagged(results, "frozen_scada") == {at(t): ["A"] for t in (49, 50, 51)}


def test_frozen_samples_are_flagged_though_the_meter_is_what_counts():
    events = [sample("A", minute, 100) for minute in range(0, 181, 5)]
    events += [meter("A", t, 48 + t / 10) for t in range(6)]
    assert flagged(Feed(facility("A"), *events).results, "frozen_scada") == {at(5): ["A"]}


@pytest.mark.parametrize("mwh", [[0] * 8, [-0.2] * 8, [50, 50, 50, None, 50, 50, 50, 50]])
def test_a_plant_at_rest_and_a_broken_run_are_not_frozen(mwh):
    events = [scada("A", t, each) for t, each in enumerate(mwh) if each is not None]
    results = Feed(facility("A"), *events).results
    assert len(results) == len(events)
    assert flagged(results, "frozen_scada") == {}


@pytest.mark.parametrize(
    ("meter_mwh", "scada_mwh", "far"),
    [(80, 100, False), (79.9, 100, True), (100, 10, True), (0, 2, False), (-0.1, 2, True)],
)
def test_a_meter_is_flagged_past_both_tolerances(meter_mwh, scada_mwh, far):
    feed = Feed(facility("A"), meter("A", 0, meter_mwh))
    late = feed.send(scada("A", 0, scada_mwh))
    assert [(r["revision"], r["meter_scada_mismatch"]) for r in late] == [(2, ["A"])] * far


def test_a_flag_changes_no_figure_and_a_correction_lowers_it():
    feed = Feed(facility("A"), facility("B"), meter("A", 0, 5.5), meter("B", 0, 30))
    (first,), (second,) = feed.results[:], feed.send(scada("A", 0, 55))
    assert second == first | {"revision": 2, "meter_scada_mismatch": ["A"]}
    assert "meter_scada_mismatch" not in feed.send(meter("A", 0, 54, version=1))[0]


def test_a_meter_that_does_not_count_is_not_compared():
    (result,) = Feed(facility("A", metered=False), meter("A", 0, 1), scada("A", 0, 50)).results
    assert "meter_scada_mismatch" not in result


def test_a_correction_lowers_later_flags_in_finals_and_leaves_estimates_until_the_close():
    stuck = [facility("A"), *(scada("A", t, 50) for t in range(8))]
    estimates, finals = Feed(*stuck), Feed(*stuck, month_close())
    correction = scada("A", 1, 49, version=1)
    assert [r["interval"] for r in estimates.send(correction)] == [at(1)]
    assert [r["interval"] for r in finals.send(correction)] == [at(1), at(5), at(6)]
    estimates.send(month_close())
    assert last_revisions(estimates.results) == last_revisions(finals.results)


def test_the_thresholds_can_be_overridden():
    feed = Feed(
        facility("A"), *(b("A", t, m) for t in (0, 1) for b, m in ((scada, 50), (meter, 48)))
    )
    feed.override({"frozen_scada_intervals": 2, "meter_mismatch_ratio": 0, "meter_mismatch_mwh": 1})
    assert flagged(feed.results, "frozen_scada") == {at(1): ["A"]}
    assert flagged(feed.results, "meter_scada_mismatch") == {at(0): ["A"], at(1): ["A"]}


@pytest.mark.parametrize("seed", range(20))
def test_final_flags_do_not_depend_on_the_order_of_arrival(seed):
    rng, period = random.Random(seed), range(OCTOBER - 15, OCTOBER + 15)
    right = {t: rng.choice([50] * 9 + [51]) for t in period if rng.random() < 0.97}
    events = [facility("A"), *rng.sample([month_close(), month_close("2019-10")], seed % 3)]
    events += [scada("A", t, mwh, version=1) for t, mwh in right.items()]
    events += [scada("A", t, rng.choice([50, 51])) for t in right if rng.random() < 0.5]
    feed = Feed(timing=Timing(restatement_days=1))
    results = settle(feed, in_batches(rng, disorder(rng, events)))
    stuck = [t for t in right if all(right.get(t - back) == right[t] for back in range(6))]
    assert flagged(results, "frozen_scada") == {at(t): ["A"] for t in stuck}


def test_flags_show_in_the_table_and_the_csv(tmp_path):
    events = [facility("A"), *(scada("A", t, 50) for t in range(6)), meter("A", 5, 5)]
    path = write_events(tmp_path / "events.jsonl", events)
    assert "SCADA frozen: A\n  meter far from SCADA: A\n" in wemsettle("replay", path).stdout
    rows = list(csv.DictReader(wemsettle("replay", "--format=csv", path).stdout.splitlines()))
    assert rows[-1]["flags"] == "frozen_scada meter_scada_mismatch"


def test_real_scada_from_new_south_wales_is_not_taken_for_frozen(shared):
    done = wemsettle("replay", "--format=jsonl", *(shared / name for name in REAL_DATA))
    results = json_lines(done.stdout)
    assert len(results) >= 192
    assert flagged(results, "frozen_scada") == {}
