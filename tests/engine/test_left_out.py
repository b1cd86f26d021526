"""Leave any one thing out of a complete market, and every figure is still right, or else null.

Right means within 1% of its pool of the complete figure, for the intervals that it covers. A null
must have a caveat that names the cause. No outage, contract or Load Following reported is taken to
mean none, so a market that lacks them is still complete.
"""

from collections import defaultdict
from functools import cache

import pytest

from tests.support.events import only
from tests.support.feed import Feed, last_revisions
from tests.support.whole_market import FLEET, RULES, half_hour_of, owner_of, whole_market

# Each figure of an interval, as its result, rows and field, with its column on a statement.
FIGURES = {
    ("runway", "participants", "sr_share"): None,
    ("runway", "facilities", "fsrs"): None,
    ("reserve_cost", "participants", "sr_cost"): "sr_availability_cost_share",
    ("reserve_cost", "participants", "lf_cost"): "lf_market_cost_share",
    ("refund", "facilities", "refund"): "capacity_refund",
    ("refund", "facilities", "rebate"): "capacity_rebate",
    ("contingency", "facilities", "share"): None,
    ("contingency", "participants", "cost"): "contingency_cost",
    ("contingency", "participants", "payment"): "contingency_payment",
}
READINGS = ("meter", "dispatch_scada", "dsp_load")
# By the type of event that is left out, the codes that can name that as a cause.
CAUSES = {
    **dict.fromkeys(READINGS, ("missing_reading", "partial_market")),
    "facility": ("unregistered_facility", "partial_market"),
    "capacity": ("no_credits", "orphan_outage"),
    "capacity price": ("missing_price",),
    "obligation": ("missing_obligation",),
    **dict.fromkeys(("price", "raise_price"), ("missing_price",)),
    **dict.fromkeys(("reserve_terms", "lf_share", "raise_requirement"), ("missing_terms",)),
    "raise_enablement": ("short_enablement",),
    "energy_requirement": (),
}
ERAS = pytest.mark.parametrize("is_reformed", [False, True], ids=["before", "after"])
SEEDS = pytest.mark.parametrize("seed", range(4))

market = cache(whole_market)


def settled(events):
    feed = Feed(*events, rules=RULES)
    feed.end(finalise=True)
    assert only("rejected", feed.results) == []
    kinds = {kind for kind, *_ in FIGURES} | {"statement"}
    return {kind: last_revisions(feed.results, kind) for kind in kinds}


complete = cache(lambda seed, is_reformed: settled(market(seed, is_reformed)))


def nulls_in(value, name=""):
    """The fields that are null, at any depth."""
    if isinstance(value, dict):
        inner = (
            nulls_in(each, key) for key, each in value.items() if key not in ("gaps", "covers")
        )
        found = set().union(*inner)
        return {name} if name == "unallocated" and found else found
    if isinstance(value, list):
        return set().union(*map(nulls_in, value))
    return {name} if value is None else set()


def assert_nulls_are_explained(result, causes):
    # An unknown refund may bring a facility to its cap, and so leave later ones in doubt.
    own = [e for e in result.get("caveats", ()) if e["code"] in causes | {"short_history"}]
    assert nulls_in(result) <= {name for each in own for name in each["affects"]}, result
    assert all(each["remedy"] for each in own)


def by_name(result, rows, field):
    return {row.get("facility", row["participant"]): row[field] for row in result[rows]}


def assert_intervals_are_right(whole, partial):
    for kind, rows, field in FIGURES:
        for period, result in partial[kind].items():
            ours, theirs = (by_name(each, rows, field) for each in (result, whole[kind][period]))
            if field == "payment" and not any(value != 0 for value in ours.values()):
                continue  # payments cover only the intervals in which some enablement is given
            for name in (name for name, value in ours.items() if value is not None):
                error = abs(ours[name] - theirs[name])
                assert error <= 0.01 * sum(theirs.values()) + 1e-9, (kind, period, name, field)


def assert_statement_is_right(whole, partial, statement):
    for (kind, rows, field), column in FIGURES.items():
        cover = statement["covers"].get(column, {})
        if not cover.get("intervals"):
            continue
        periods = partial["contingency" if kind == "contingency" else "runway"]
        if field == "payment":
            periods = [at for at in periods if any(by_name(periods[at], rows, field).values())]
        dollars = defaultdict(float)
        for period in (each for each in periods if each <= cover["last"]):
            for row in whole[kind][period][rows]:
                dollars[row["participant"]] += row[field]
        for row in (each for each in statement["participants"] if each[column] is not None):
            error = abs(float(row[column]) - dollars[row["participant"]])
            assert error <= 0.01 * sum(dollars.values()) + 0.01, (column, row)


def count_nulls_without(seed, is_reformed, is_left_out, change=lambda event: event):
    """Checks every result of the market without those events, or with them changed."""
    events, whole = market(seed, is_reformed), complete(seed, is_reformed)
    if outages := [e for e in events if e["type"] == "outage_span" and is_left_out(e)]:
        events = [each for each in events if each not in outages]
        whole = settled(events)
    kept = [change(each) for each in events if not is_left_out(each)]
    causes = set().union(*(CAUSES[each["type"]] for each in events if is_left_out(each)))
    causes.update(CAUSES["capacity price"] if len(kept) == len(events) else ())
    partial = settled(kept)
    results = [result for own in partial.values() for result in own.values()]
    for result in results:
        assert_nulls_are_explained(result, causes)
    assert_intervals_are_right(whole, partial)
    for statement in partial["statement"].values():
        assert_statement_is_right(whole, partial, statement)
    return sum(bool(nulls_in(each)) for each in results)


@ERAS
@SEEDS
def test_a_complete_market_has_no_null_and_no_caveat(seed, is_reformed):
    whole = complete(seed, is_reformed)
    (statement,) = whole["statement"].values()
    assert all(float(statement["totals"][column]) > 0 for column in statement["covers"])
    assert len(statement["covers"]) == (3 if is_reformed else 5)
    for kind, results in whole.items():
        marks = ["superseded_rules"] if kind == "runway" and is_reformed else []
        for result in results.values():
            assert nulls_in(result) == set()
            assert [each["code"] for each in result.get("caveats", ())] == marks


@pytest.mark.slow
@pytest.mark.costly(seeds=1)
@ERAS
@SEEDS
@pytest.mark.parametrize(
    "types", [READINGS, ("facility",), ("capacity",)], ids=["readings", "registration", "credits"]
)
def test_without_one_facilitys_or_one_participants_data(seed, is_reformed, types):
    groups = [{name} for name in FLEET] + [{n for n in FLEET if owner_of(n) == p} for p in "ABCD"]
    nulls = [
        count_nulls_without(
            seed, is_reformed, lambda e, own=own: e["type"] in types and e["facility"] in own
        )
        for own in groups
    ]
    # The credits of a participant that has no Forced Outage may bear on no figure.
    assert (any if types == ("capacity",) else all)(nulls[-4:])


@pytest.mark.slow
@pytest.mark.costly(seeds=1)
@SEEDS
def test_the_energy_requirement_shows_a_facility_or_participant_that_left_no_trace(seed):
    large = [{name} for name, (_, size_mw) in FLEET.items() if size_mw > 100]
    for own in large + [{name for name in FLEET if owner_of(name) == p} for p in "ABCD"]:
        assert count_nulls_without(seed, True, lambda event, own=own: event.get("facility") in own)


@pytest.mark.costly(seeds=1)
@ERAS
@SEEDS
def test_without_one_data_set(seed, is_reformed):
    present = {each["type"] for each in market(seed, is_reformed)}
    nulls = {
        kind: count_nulls_without(seed, is_reformed, lambda e, kind=kind: e["type"] == kind)
        for kind in sorted(present & CAUSES.keys())
    }
    assert nulls["capacity"] and nulls["raise_price" if is_reformed else "price"]
    for unpriced in ({"A_G1"}, FLEET):

        def without_price(event, unpriced=unpriced):
            is_own = event["type"] == "capacity" and event["facility"] in unpriced
            return event | {"monthly_price": None} if is_own else event

        assert count_nulls_without(seed, is_reformed, lambda _: False, without_price)


@pytest.mark.slow
@pytest.mark.costly(seeds=1)
@ERAS
@SEEDS
@pytest.mark.parametrize("stretch", [range(20), range(40, 41), range(25, 60), range(80, 96)])
def test_without_a_stretch_of_time(seed, is_reformed, stretch):
    events = market(seed, is_reformed)
    for is_of_kind in (
        lambda event: event["type"] != "lfas",
        lambda event: event["type"] in READINGS,
        lambda event: event["type"] in READINGS and event["facility"] == "B_G2",
        lambda event: event["type"] in ("price", "raise_price"),
    ):

        def is_left_out(event, is_of_kind=is_of_kind):
            return half_hour_of(event, events) in stretch and is_of_kind(event)

        count_nulls_without(seed, is_reformed, is_left_out)
