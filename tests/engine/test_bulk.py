"""Whatever is done many at a time, for speed, must give what one at a time gives."""

import json
import random
from collections import Counter
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import pytest

from tests.support.commands import write_events
from tests.support.events import at, capacity, facility, meter, month_close, outage, sample, scada
from tests.support.feed import Feed
from tests.support.replays import latest_of, one_by_one, outcomes_of
from worker.engine import market, stretches
from worker.engine.batch import Timing
from worker.engine.engine import Engine
from worker.engine.market import Market
from worker.engine.state.samples import IntervalSamples
from worker.model.calendar import INTERVAL_US
from worker.rules.appendix_2.held_samples import held_reading
from worker.rules.appendix_2.readings import ABSENT

NAMES = [f"F{number:02}" for number in range(30)]


def fleet(rng, names):
    kinds = ["scheduled", "scheduled", "intermittent"]
    return [facility(name, rng.choice(kinds), metered=rng.random() < 0.9) for name in names[1:]]


def flag(rng):
    return rng.choice([{}] * 200 + [{"synchronised": True}, {"synchronised": False}])


def scans(rng):
    """Every 20 seconds, with gaps, silences, repeats, stragglers and a clock that runs ahead."""
    names = NAMES[:5]
    events, silent = fleet(rng, names), None
    for scan in range(450):
        silent = rng.choice([silent] * 150 + [None, *names])
        for name in [name for name in names if name != silent]:
            late = rng.choice([0] * 700 + [1 / 3, 1, 6, 40, 100, -7])
            events.append(sample(name, scan / 3 - late, rng.uniform(-5, 300), **flag(rng)))
        if rng.random() < 0.005:
            events.append(rng.choice([meter("F01", scan // 90, 70), month_close()]))
    return events


def readings(rng):
    """Interval by interval, with gaps, repeats, old versions and returns to the past."""
    events = [*fleet(rng, NAMES), capacity("F01", 300), outage("F01", 1, forced_mw=20)]
    for interval in [*range(-2, 8), *rng.sample(range(-2, 8), 3)]:
        for build in rng.choice([[meter], [scada], [meter, scada], [meter, meter]]):
            names = rng.sample(NAMES, rng.choice([20, 29, 30, 30]))
            for name in names + rng.choices(names, k=rng.choice([0, 2])):
                mwh = rng.choice([0, rng.uniform(0, 150), rng.randrange(10**8) / 1e6 + 5e-7])
                more = flag(rng) | {"version": rng.choice([0, 0, 0, 1, -1])}
                events.append(build(name, interval, mwh, **more))
    return events


def settled(seed, generate):
    rng = random.Random(seed)
    events = generate(rng)
    feed = Feed(timing=Timing(rng.choice([0, 300, 4000]), rng.choice([600, 3600, 86_400])))
    feed.engine = Engine(itemised_revisions=rng.choice([0, 0, 5]))
    received = rng.choice([None, at(3), at(14)])
    while events:
        size = rng.choice([100, 400, 5000])
        feed.send(*events[:size], received=received)
        del events[:size]
    feed.end(finalise=True)
    return feed.results


@pytest.mark.parametrize("generate", [scans, readings])
def test_events_taken_in_bulk_give_the_same_results_as_one_by_one(generate, monkeypatch):
    taken, stretch, further = Counter(), Market.take_stretch, Market.take_further

    def count_stretch(self, each):
        taken[scans] += (done := stretch(self, each))
        return done

    def count_further(self, last, events, start):
        taken[readings] += (stop := further(self, last, events, start)) > start
        return stop

    monkeypatch.setattr(Market, "take_stretch", count_stretch)
    monkeypatch.setattr(Market, "take_further", count_further)
    in_bulk = [settled(seed, generate) for seed in range(30)]
    assert taken.pop(generate) > 50
    monkeypatch.setattr(stretches, "_SHORTEST", 10**9)
    monkeypatch.setattr(market, "_FEW_READINGS", 10**9)
    for seed, results in enumerate(in_bulk):
        assert results == settled(seed, generate), f"seed {seed}"
    assert not taken[generate]


def time_weighted_wh(offsets_us: Sequence[int], powers_milliwatts: Sequence[int]) -> int:
    """The energy of samples that each hold until the next. The first also covers the time back."""
    spans_us = pairwise([0, *offsets_us[1:], INTERVAL_US])
    milliwatt_microseconds = sum(
        power * (end - start)
        for power, (start, end) in zip(powers_milliwatts, spans_us, strict=True)
    )
    return round(Fraction(milliwatt_microseconds, 1000 * 3600 * 10**6))


@pytest.mark.parametrize("seed", range(20))
def test_samples_summed_as_they_come_equal_the_formula_on_all_of_them(seed):
    rng, page, latest, offset_us = random.Random(seed), IntervalSamples(), {}, 0
    for _ in range(6):
        for _ in range(rng.choice([1, 5, 200])):
            offset_us = (offset_us + rng.choice([1_000_001] * 300 + [0, -7])) % INTERVAL_US
            milliwatts = rng.choice([-(10**13), 10**13, rng.randrange(-(10**13), 10**13)])
            latest[offset_us] = milliwatts, rng.choice([ABSENT] * 300 + [0, 1, 1])
            page.add("A", offset_us, *latest[offset_us])
        powers, flags = zip(*(latest[each] for each in sorted(latest)), strict=True)
        flagged = min(set(flags) - {ABSENT}, default=ABSENT)
        reading = held_reading(page.outline("A", 10**13)[0], None, 0)
        assert reading[:2] == (time_weighted_wh(sorted(latest), powers), flagged)


@pytest.mark.parametrize("seed", range(4))
def test_hiding_estimates_changes_no_final_result_or_its_revision(seed, tmp_path):
    paths = [write_events(tmp_path / "events.jsonl", readings(random.Random(seed)))]
    shown, hidden = (
        outcomes_of(paths, finalise=True, hide_estimates=hide) for hide in (False, True)
    )
    assert len([*one_by_one(hidden)]) < len([*one_by_one(shown)])
    assert json.dumps(latest_of(hidden)) == json.dumps(latest_of(shown))
