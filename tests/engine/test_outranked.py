"""Outranked versions: implausible readings, exact withdrawals, and the events that lose."""

import random
from itertools import permutations

import pytest

from tests.support.events import (
    at,
    capacity,
    caveats,
    column,
    dsp_load,
    facility,
    meter,
    month_close,
    outage,
    price,
    sample,
    scada,
    span,
)
from tests.support.feed import Feed, last_revisions, settle, steady_and_restarted
from tests.support.in_force import in_force
from tests.support.markets import in_batches
from tests.support.mistakes import withdrawal
from tests.support.today import part, power, risk, when
from worker.engine.records import Timing
from worker.state.outranked import MAX_OUTRANKED

FLEET = (facility("A"), facility("B"))
SIZED = facility("A", max_mw=100, version=1)
LEFT_OUT = ("implausible_reading", "A")
OTHERS = [scada("B", 0, 10) | {"interval": when(0)}, risk("B", 0, 20)]
# For each source, a reading of some MW in the first half hour or five minutes of a day in 2024.
SOURCES = {
    "meter": lambda mw: meter("A", 0, mw / 2) | {"interval": when(0)},
    "scada": lambda mw: scada("A", 0, mw / 2) | {"interval": when(0)},
    "sample": lambda mw: power("A", 0, mw),
    "part": lambda mw: part("A", 0, mw / 12),
    "risk": lambda mw: risk("A", 0, mw),
}
FIGURES = [
    *((source, "runway") for source in ("meter", "scada", "sample", "part")),
    *((source, "contingency") for source in ("sample", "part", "risk")),
]


def market(source, **options):
    rest = [part("A", dispatch, 5) for dispatch in range(1, 6)] if source == "part" else []
    return Feed(*FLEET, *OTHERS, *rest, **options)


def figure(feed, kind):
    """A's MW, and whether the result says that a reading was left out."""
    feed.end()
    result = last_revisions(feed.results, kind)[when(0)]
    mw = column(result, "mw" if kind == "runway" else "risk_mw")["A"]
    return round(mw, 4), LEFT_OUT in caveats(result)


def undo(event):
    return withdrawal(event, version=event.get("version", 0), exact=True)


@pytest.mark.parametrize(("source", "kind"), FIGURES)
def test_a_spike_displaces_nothing_whenever_it_and_its_limit_come(source, kind):
    good, spike = SOURCES[source](60), SOURCES[source](180) | {"version": 1}
    for events in permutations([good, spike, SIZED]):
        feed = market(source)
        for each in events:
            feed.send(each)
        assert figure(feed, kind) == (60, True)
    feed.send(undo(SIZED))
    assert figure(feed, kind) == (80 if (source, kind) == ("part", "runway") else 180, False)


@pytest.mark.parametrize(("source", "kind"), FIGURES)
def test_with_no_max_mw_the_limit_is_implausible_mw_even_within_a_version(source, kind):
    feed = market(source)
    feed.send(SOURCES[source](60), SOURCES[source](1200))
    assert figure(feed, kind) == (60, True)
    feed.override({"implausible_mw": 1200})
    assert figure(feed, kind) == (250 if (source, kind) == ("part", "runway") else 1200, False)
    feed.override({})
    assert figure(feed, kind) == (60, True)


@pytest.mark.parametrize(("source", "kind"), FIGURES)
def test_a_spike_does_not_bring_back_a_reading_that_was_withdrawn(source, kind):
    good, spike = SOURCES[source](60), SOURCES[source](1200) | {"version": 2}
    for events in permutations([good, withdrawal(good, version=1), spike]):
        feed = market(source)
        for each in events:
            feed.send(each)
        assert figure(feed, kind) == (0, True)


@pytest.mark.parametrize(("source", "kind"), FIGURES)
@pytest.mark.parametrize("is_withdrawal", [False, True])
def test_an_exact_withdrawal_lets_a_lower_version_count_in_any_order(source, kind, is_withdrawal):
    good = SOURCES[source](60)
    wrong = (withdrawal(good) if is_withdrawal else SOURCES[source](90)) | {"version": 99}
    for events in permutations([good, wrong, withdrawal(good, version=99, exact=True)]):
        feed = market(source)
        for each in (*events, wrong):
            feed.send(each)
        assert figure(feed, kind) == (60, False)


def test_a_scada_event_stands_in_for_a_newer_sum_with_a_spike_in_it():
    feed = market("part")
    feed.send(SOURCES["scada"](70), SOURCES["part"](1200) | {"version": 1})
    assert figure(feed, "runway") == (70, True)


def test_a_month_is_closed_again_once_a_mistyped_reopening_is_undone():
    feed = Feed(*FLEET, meter("A", 0, 9), meter("B", 0, 9), month_close())
    feed.send(withdrawal(month_close(), version=99), month_close() | {"version": 1})
    assert last_revisions(feed.results)[at(0)]["status"] == "estimate"
    feed.send(withdrawal(month_close(), version=99, exact=True))
    assert last_revisions(feed.results)[at(0)]["status"] == "final"


@pytest.mark.parametrize(("spikes", "mw"), [(MAX_OUTRANKED, 60), (MAX_OUTRANKED + 1, 0)])
def test_only_so_many_outranked_versions_are_kept(spikes, mw):
    feed = market("meter")
    feed.send(*(SOURCES["meter"](2000) | {"version": each + 1} for each in range(spikes)))
    feed.send(SOURCES["meter"](60))
    assert figure(feed, "runway") == (mw, True)


def contested_market(rng):
    """Several versions of most readings, of which some are spikes, withdrawn or struck out."""
    names, events = [f"F{number}" for number in range(14)], []
    for version in rng.sample(range(4), 4):  # in runs that are long enough to be taken in bulk
        for build in (meter, scada, part, risk, power):
            for name, time in ((n, t) for t in range(6 if build is part else 2) for n in names):
                mw = rng.choice([20, 50, 90, 140, 140, 400, 1500])
                event = build(name, time, mw / {meter: 2, scada: 2, part: 12}.get(build, 1))
                event |= {"interval": when(6 * time)} if "interval" in event else {}
                events += [event | {"version": version}] * (rng.random() < 0.8)
    for each in rng.sample(events, 60):
        is_exact = rng.random() < 0.6
        events.append(
            undo(each) if is_exact else withdrawal(each, version=-1 + 6 * rng.randint(0, 1))
        )
    sizes = {name: rng.choice([None, 40, 100]) for name in names}
    return [facility(name) for name in names], events, sizes


@pytest.mark.costly(seeds=1)
@pytest.mark.parametrize("seed", range(8))
def test_the_figures_are_those_of_the_plausible_events_in_force_alone(seed):
    rng = random.Random(seed)
    fleet, events, sizes = contested_market(rng)
    sized = [facility(name, max_mw=mw, version=1) for name, mw in sizes.items() if mw]

    def is_plausible(event):
        mw = event.get("mw") or event["mwh"] * (12 if event["type"] == "dispatch_scada" else 2)
        return mw <= 1.5 * (sizes[event["facility"]] or 1000 / 1.5)

    def figures(batches):
        results = settle(Feed(*fleet, timing=Timing(sample_horizon_seconds=10**8)), batches)
        return [
            {period: column(each, field) for period, each in last_revisions(results, kind).items()}
            for kind, field in (("runway", "mw"), ("contingency", "risk_mw"))
        ]

    right = in_force([each for each in events if "of" in each or is_plausible(each)])
    expected = figures([sized, right])
    assert figures([sized, events]) == figures([events[::-1], sized]) == expected
    assert figures(in_batches(rng, rng.sample(events + sized, len(events + sized)))) == expected


def test_what_is_outranked_survives_a_restart():
    fleet, events, sizes = contested_market(random.Random(0))
    events = [*fleet, *events, *(facility(name, max_mw=mw) for name, mw in sizes.items() if mw)]
    steps = [lambda f, at=at: f.send(*events[at : at + 200]) for at in range(0, len(events), 200)]
    steady, restarted = steady_and_restarted([*steps, lambda feed: feed.end(finalise=True)])
    assert restarted == steady


@pytest.mark.parametrize(
    ("event", "other"),
    [
        (meter("A", 0, 9), {"mwh": 8}),
        (part("A", 0, 9), {"mwh": 8}),
        (sample("A", 0, 9), {"mw": 8}),
        (facility("C"), {"participant": "Z"}),
        (capacity("A", 9), {"credits_mw": 8}),
        (price(0, 9), {"balancing_price": 8}),
        (outage("A", 0, forced_mw=9), {"forced_mw": 8}),
        (span("A", 0, 2, forced_mw=9, planned_mw=1), {"forced_mw": 8}),
        (span("A", 0, 2, forced_mw=9, id="7"), {"forced_mw": 8}),
        (dsp_load("A", 0, 9, 1, 1), {"load_mwh": 8}),
    ],
    ids=lambda each: each.get("type", ""),
)
def test_an_event_that_loses_is_counted_once_and_a_repeat_is_not(event, other):
    shadows = {"trial": {"rf_max": 5}}
    feed = Feed(*FLEET, event, event | {"version": 99}, event, shadows=shadows)
    assert feed.engine.losses.count == 0
    feed.send(*[event | other | {"version": 1}] * 2)
    assert feed.engine.losses.count == 1
    notice = feed.engine.losses.first_notice
    assert notice.startswith(f"Version 1 of `{event['type']} ")
    assert notice.endswith(" version=99 --exact`.")


def test_rows_that_lose_in_bulk_are_counted_and_an_older_as_at_is_not():
    def rows(mwh, **more):
        return [part("A", dispatch, mwh, **more) for dispatch in range(20)]

    feed = Feed(*FLEET, *rows(5, version=2, as_at=when(99)), *rows(4, version=2, as_at=when(98)))
    assert feed.engine.losses.count == 0
    feed.send(*rows(6, version=1))
    key = "dispatch_scada facility=A dispatch_interval=2024-03-01T08:00:00+08:00"
    assert (feed.engine.losses.count, feed.engine.losses.first_notice) == (
        20,
        f"Version 1 of `{key}` is outranked by version 2. If that is a mistake, undo it with "
        f"`wemsettle withdraw {key} version=2 --exact`.",
    )


def test_an_event_of_a_version_that_was_struck_out_is_told_to_take_another():
    feed = Feed(*FLEET, undo(meter("A", 0, 9, version=3)), meter("A", 0, 9, version=3))
    assert "removed that version for good" in feed.engine.losses.first_notice
