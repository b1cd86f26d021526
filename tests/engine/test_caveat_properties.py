"""A complete market has no caveat, and one with a part left out says so or is unchanged."""

import random
from functools import cache

import pytest

from tests.support import events as make
from tests.support.events import OCTOBER, at, only
from tests.support.feed import Feed, last_revisions

# The windows are short, so that the market's history can be whole in eight days.
RULES = {"dispatchable_window_intervals": 150, "exempt_count_days": 3, "exempt_count_limit": 40}
RULES |= {"rebate_lookback_intervals": 120, "refund_cap_ratio": 0.003}
RULES |= {"capacity_year_first_month": 1}
PERIOD = range(OCTOBER - 6 * 48, OCTOBER + 2 * 48)
CLASSES = dict.fromkeys("ABCD", "scheduled") | {"W": "intermittent", "P": "demand_side"}
READINGS = ("meter", "scada_sample", "dsp_load")


@cache
def market(seed):
    """Whole from its first day, on which every facility is new. October is still running."""
    rng, start = random.Random(seed), at(PERIOD.start)
    events = [make.reserve_terms(start), make.lf_share("PA", 1, "2019-10")]
    events += [e for t in PERIOD for e in (make.price(t, 50 + t % 7), make.lfas("PA", t, 10, 100))]
    events.append(make.outage("A", PERIOD.start - 200))  # says that the record is whole
    for name, kind in CLASSES.items():
        events += [make.facility(name, kind, start), make.capacity(name, 400, PERIOD.start)]
        out = set()
        for _ in range(rng.choice([0, 1, 3]) if kind != "demand_side" else 0):
            first = rng.randrange(PERIOD.start + 130, PERIOD.stop)
            intervals = range(first, first + rng.choice([3, 20, 70]))
            kind_of_outage = rng.choice(["forced_mw", "planned_mw"])
            events.append(make.span(name, first, intervals.stop, **{kind_of_outage: 400}))
            out.update(intervals)
        stops = rng.choice([PERIOD.stop, OCTOBER - 30, OCTOBER - 200])
        for t in PERIOD:
            mw = 0 if t in out or t >= stops else rng.randrange(20, 400)
            if kind == "demand_side":
                events.append(make.dsp_load(name, t, 30, 5, 40, dispatched=t % 100 == 0))
            elif name == "D":
                events += [make.sample(name, t * 30 + minute, mw) for minute in (0, 10, 20)]
            else:
                events.append(make.meter(name, t, mw / 2))
    return sorted(events, key=time_of)


def time_of(event):
    """Empty for a standing event."""
    return next((event[name] for name in ("interval", "time", "end") if name in event), "")


def october(events):
    feed = Feed(*events, rules=RULES)
    feed.end()
    assert only("rejected", feed.results) == []
    return last_revisions(feed.results, "statement")["2019-10"], feed.results


whole = cache(lambda seed: october(market(seed)))


def doubts_of(statement):
    return {(each["code"], each.get("facility")) for each in statement.get("caveats", ())} | {
        (gap["kind"], gap["facility"]) for gap in statement["gaps"]
    }


def assert_unchanged_or_says(seed, left_out, causes):
    statement, _ = october([each for each in market(seed) if not left_out(each)])
    new_doubts = doubts_of(statement) - doubts_of(whole(seed)[0])
    is_unchanged = statement["participants"] == whole(seed)[0]["participants"]
    assert is_unchanged or any(map(causes, new_doubts))
    return not is_unchanged


@pytest.mark.parametrize("seed", range(2))
def test_a_complete_market_has_no_caveat(seed):
    statement, results = whole(seed)
    assert float(statement["totals"]["net_cost"]) > 0
    assert [each for each in results if "caveats" in each] == []


@pytest.mark.costly(seeds=1)
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("types", "codes"),
    [
        (READINGS, {"missing_reading"}),
        (("facility",), {"unregistered_facility"}),
        (("capacity",), {"no_credits", "orphan_outage"}),
    ],
    ids=["readings", "registration", "credits"],
)
def test_without_one_facilitys_events_a_statement_is_unchanged_or_names_it(seed, types, codes):
    moved = [
        assert_unchanged_or_says(
            seed,
            lambda event, name=name: event["type"] in types and event["facility"] == name,
            lambda doubt, name=name: doubt[0] in codes and doubt[1] == name,
        )
        for name in CLASSES
    ]
    assert any(moved) or whole(seed)[0]["totals"]["capacity_refund"] == "0.00"


@pytest.mark.costly(seeds=2)
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("types", [None, READINGS], ids=["all", "readings"])
def test_without_the_history_before_a_date_it_is_unchanged_or_says_so(seed, types):
    for first in (OCTOBER - 190, OCTOBER - 48, OCTOBER - 7, OCTOBER, OCTOBER + 30):

        def is_earlier(event, first=first):
            return "" < time_of(event) < at(first) and event["type"] in (types or [event["type"]])

        assert_unchanged_or_says(seed, is_earlier, lambda doubt: doubt[0] == "short_history")
