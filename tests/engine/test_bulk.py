"""Whatever is done many at a time, for speed, must give what one at a time gives."""

import random
from collections.abc import Sequence
from fractions import Fraction
from itertools import pairwise

import pytest

from tests.support.commands import write_events
from tests.support.events import (
    at,
    beside_idle,
    capacity,
    facility,
    meter,
    month_close,
    outage,
    sample,
    scada,
)
from tests.support.feed import Feed
from tests.support.recorded_markets import finals_of
from tests.support.replays import every_revision, latest_of, one_by_one
from worker.engine import engine
from worker.engine.pieces import SampleRun, pieces_of
from worker.engine.records import Timing
from worker.figures.readings import day_readings
from worker.model.calendar import INTERVAL_US, format_time, parse_day, parse_time_us
from worker.model.events.core import ScadaSample
from worker.state.pages import Pages
from worker.state.partition_state import state_of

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
    received = rng.choice([None, at(3), at(14)])
    while events:
        size = rng.choice([100, 400, 5000])
        feed.send(*events[:size], received=received)
        del events[:size]
    feed.end(finalise=True)
    return feed.results


@pytest.mark.parametrize("generate", [scans, readings])
def test_events_taken_in_bulk_give_the_same_results_as_one_by_one(generate, monkeypatch):
    sizes = []

    def counted(batch):
        found = list(pieces_of(batch))
        sizes.append(len(batch.positions) - len(found))
        return found

    def singly(batch):
        events = (event for event, _, _ in batch.rows())
        return enumerate(SampleRun.of(e) if isinstance(e, ScadaSample) else e for e in events)

    monkeypatch.setattr(engine, "pieces_of", counted)
    in_bulk = [settled(seed, generate) for seed in range(12)]
    assert sum(sizes) > 1000, "few events were taken together"
    monkeypatch.setattr(engine, "pieces_of", singly)
    for seed, results in enumerate(in_bulk):
        assert results == settled(seed, generate), f"seed {seed}"


def time_weighted_wh(offsets_us: Sequence[int], powers_milliwatts: Sequence[int]) -> int:
    """The energy of samples that each hold until the next. The first also covers the time back."""
    spans_us = pairwise([0, *offsets_us[1:], INTERVAL_US])
    milliwatt_microseconds = sum(
        power * (end - start)
        for power, (start, end) in zip(powers_milliwatts, spans_us, strict=True)
    )
    return round(Fraction(milliwatt_microseconds, 1000 * 3600 * 10**6))


@pytest.mark.parametrize("seed", range(20))
def test_samples_in_any_order_and_of_any_size_give_the_exact_energy(seed):
    rng, latest, offset_us = random.Random(seed), {}, 0
    feed = Feed(*beside_idle(facility("A", max_mw=10_000)), pages=(pages := Pages()))
    for _ in range(6):
        events = []
        for _ in range(rng.choice([1, 5, 200])):
            offset_us = (offset_us + rng.choice([1_000_001] * 300 + [0, -7])) % INTERVAL_US
            latest[offset_us] = rng.choice([-(10**13), 10**13, rng.randrange(-(10**13), 10**13)])
            time = format_time(parse_time_us(at(0)) + offset_us)
            events.append(sample("A", 0, latest[offset_us] / 1e9, time=time))
        feed.send(*events)
        feed.end()
        readings = day_readings(state_of(pages, "WEM"), parse_day(at(0)))
        exact_wh = time_weighted_wh(sorted(latest), [latest[each] for each in sorted(latest)])
        assert readings.plausible(["A"], [0]).samples_wh.item() == exact_wh


@pytest.mark.parametrize("seed", range(4))
def test_the_latest_results_are_the_last_of_every_revision(seed, tmp_path):
    paths = [write_events(tmp_path / "events.jsonl", readings(random.Random(seed)))]
    walked, latest = (
        one_by_one(every_revision(paths, finalise=True)),
        latest_of(paths, finalise=True),
    )
    assert len(latest) < len(walked)
    assert {each["revision"] for each in latest} == {1}
    assert finals_of(latest) == finals_of(walked)
