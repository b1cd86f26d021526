"""When a Dispatch Interval closes, what revises it, and what it says of doubtful input."""

import json
import re

import jsonschema
import pytest

from tests.support.cases import assert_matches_case
from tests.support.commands import ROOT, json_lines, wemsettle
from tests.support.events import (
    by_participant,
    caveats,
    column,
    facility,
    month_close,
    only,
    reserve_terms,
    statement_request,
)
from tests.support.feed import NOW_US, Feed, last_revisions
from tests.support.mistakes import withdrawal
from tests.support.today import (
    enablement,
    network,
    part,
    power,
    raise_price,
    requirement,
    risk,
    when,
)
from worker.engine.records import Timing
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import decode_event

FLEET = [facility("A"), facility("B")]
READ = [part("A", 0, 10), part("B", 0, 5)]
PRICED = [raise_price(0, 12), requirement(0, 200)]
MARCH = "2024-03"


def issued(results):
    return [(e["dispatch_interval"], e["revision"]) for e in only("contingency", results)]


def last(*events, **options):
    feed = Feed(*FLEET, *events, **options)
    feed.end()
    return last_revisions(feed.results, "contingency")[when(0)]


def half_hour(kind, name, mwh, **more):
    return {"type": kind, "facility": name, "interval": when(0), "mwh": mwh} | more


def test_the_worked_case_matches(shared):
    events = shared / "cases/network-risk.events.jsonl"
    done = wemsettle("replay", "--format=jsonl", "--latest", "--finalise", events)
    assert_matches_case(json_lines(done.stdout), shared / "cases/network-risk.expected.jsonl", 1e-9)
    assert done.stderr == ""


def test_it_closes_once_every_facility_has_reported_and_each_change_is_a_revision():
    feed = Feed(*FLEET, raise_price(0, 12), READ[0])
    assert feed.results == []
    (first,) = feed.send(risk("B", 0, 60))
    assert column(first, "source") == {"A": "dispatch_scada", "B": "facility_risk"}
    assert (column(first, "share"), first["cost"]) == ({"A": 0.75, "B": 0.25}, None)
    assert "contingency_sharing_method" in first["unconfirmed"]
    assert feed.send(READ[1], READ[0], part("A", 0, 99, version=-1)) == []
    (costed,) = feed.send(requirement(0, 100))
    assert (costed["revision"], by_participant(costed, "cost")) == (2, {"PA": 75, "PB": 25})
    final, statement, week = feed.send(month_close(MARCH))
    assert (week["week"], week["status"]) == ("2024-02-25", "estimate")
    assert (final["revision"], final["status"], statement["status"]) == (3, "final", "final")


@pytest.mark.parametrize(("grace_seconds", "closed"), [(60, 2), (300, 1), (600, 0)])
def test_it_has_a_grace_of_its_own(grace_seconds, closed):
    timing = Timing(grace_seconds=0, dispatch_grace_seconds=grace_seconds)
    results = Feed(*FLEET, *(part("A", at, 10) for at in range(3)), timing=timing).results
    assert [each["missing"] for each in results] == [["B"]] * closed
    assert all(("missing_reading", "B") in caveats(each) for each in results)


def test_a_meter_reading_moves_its_clock_too():
    assert issued(Feed(*FLEET, READ[0], half_hour("meter", "A", 5)).results) == [(when(0), 1)]


def test_the_wall_clock_closes_a_live_markets_intervals_and_the_silent_ones():
    feed = Feed(*FLEET)
    feed.send(risk("A", 0, 50), received=when(0, 1))
    assert feed.tick(when(1, 0.9)) == []
    assert [each["missing"] for each in feed.tick(when(2, 1.1))] == [["B"], ["A", "B"]]


def test_a_market_with_only_half_hours_has_no_five_minute_result_and_no_known_cost():
    feed = Feed(*FLEET, raise_price(0, 9), reserve_terms())
    feed.send(half_hour("meter", "A", 50), half_hour("meter", "B", 9), received=when(6))
    feed.tick(when(20))
    (statement,) = only("statement", feed.send(statement_request(MARCH)))
    assert issued(feed.results) == []
    assert by_participant(statement, "contingency_cost") == {"PA": None, "PB": None}


def test_the_wall_clock_closes_what_a_closed_month_still_waits_for():
    feed = Feed(*FLEET, month_close(MARCH))
    assert feed.send(risk("A", 0, 50), received=when(20_000)) == []
    assert [each["status"] for each in feed.tick(when(20_001))] == ["final"]


def test_samples_alone_give_shares_and_hold_through_intervals_that_have_none():
    samples = [power("A", 0, 100), power("B", 0, 40), power("A", 2.5, 60)]
    results = Feed(*FLEET, *samples, power("A", 20, 60), power("B", 20, 40)).results
    assert issued(results) == [(when(at), 1) for at in range(4)]
    assert [column(each, "risk_mw")["A"] for each in results] == [80, 60, 60, 60]
    assert {source for each in results for source in column(each, "source").values()} == {
        "scada_sample"
    }
    assert [("held_sample", "B") in caveats(each) for each in results] == [False, False, True, True]


def test_a_late_sample_revises_the_intervals_that_it_holds_into():
    feed = Feed(*FLEET, *(power(name, minute, 50) for minute in (0, 20) for name in "AB"))
    assert issued(feed.send(power("A", 10, 90))) == [(when(2), 2), (when(3), 2)]


def test_a_later_max_mw_leaves_a_spike_out():
    samples = power("A", 0, 50), power("A", 1, 500), power("A", 5, 50)
    feed = Feed(*FLEET, *PRICED, *samples, risk("B", 0, 50))
    assert (column(feed.results[-1], "risk_mw")["A"], caveats(feed.results[-1])) == (410, set())
    (mended,) = feed.send(facility("A", max_mw=100))
    assert (column(mended, "risk_mw")["A"], caveats(mended)) == (50, {("implausible_reading", "A")})


def test_six_parts_make_a_half_hour_and_five_do_not():
    parts = [part(name, at, 10.5) for at in range(6) for name in "AB"]
    feed = Feed(*FLEET, *parts[:-1])
    assert only("runway", feed.results) == []
    assert column(*only("runway", feed.send(parts[-1])), "mw") == {"A": 126, "B": 126}
    assert column(*only("runway", feed.send(part("A", 2, 20.5))), "mw")["A"] == 146
    assert only("runway", feed.send(withdrawal(parts[0])))[0]["missing"] == ["A"]


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("own", "of_parts", "mw"),
    [
        ({}, {}, 100),
        ({}, {"version": 1}, 120),
        ({"as_at": when(99)}, {"as_at": when(100)}, 120),
        ({"as_at": when(100)}, {"as_at": when(99)}, 100),
    ],
)
def test_a_scada_event_outranks_the_six_unless_they_are_newer(order, own, of_parts, mw):
    events = [
        half_hour("scada", "A", 50, **own),
        *(part("A", at, 10, **of_parts) for at in range(6)),
    ]
    results = Feed(facility("A"), *events[::order]).results
    assert column(only("runway", results)[-1], "mw") == {"A": mw}


def test_with_no_reading_left_the_result_is_withdrawn_and_its_revisions_count_on():
    feed = Feed(*FLEET, raise_price(0, 12), requirement(0, 100), *READ, statement_request(MARCH))
    gone, statement, _ = feed.send(*map(withdrawal, READ))
    assert (gone["withdrawn"], gone["revision"], gone["facilities"]) == (True, 2, [])
    assert [each["contingency_cost"] for each in statement["adjustments"]] == ["-75.00", "-25.00"]
    jsonschema.validate(gone, json.loads((ROOT / "schemas/results/contingency.json").read_text()))
    assert issued(feed.send(*READ)) == [(when(0), 3)]


def test_a_contingency_that_names_an_unknown_facility_leaves_the_shares_not_known():
    result = last(network("N", 0, 240, ["B", "TYPO"]), *PRICED, *READ)
    assert (column(result, "share"), result["network_component"]) == ({"A": None, "B": None}, None)
    assert caveats(result) == {("unregistered_facility", "TYPO")}


def test_a_part_that_falls_on_no_facility_is_unallocated():
    ties = network("N", 0, 240, "B"), network("S", 0, 240, ["DSP"])
    assert last(facility("DSP", "demand_side"), *ties, *READ)["unallocated"] == 0.25
    assert last(part("A", 0, -5), risk("B", 0, 10))["unallocated"] == 1


def test_the_requirement_is_a_floor_under_enablement_and_known_providers_are_still_paid():
    result = last(*PRICED, enablement("B", 0, 30), *READ)
    assert (result["cost"], by_participant(result, "payment")) == (200, {"PA": None, "PB": 30})
    assert caveats(result) == {("short_enablement", None)}
    more = last(*PRICED, enablement("A", 0, 200), enablement("B", 0, 30), *READ)
    assert (more["cost"], caveats(more)) == (230, set())


def test_with_no_requirement_one_participants_enablement_is_no_quantity():
    own = raise_price(0, 12), enablement("B", 0, 30), *READ
    assert (last(*own)["cost"], last(*own, enablement("A", 0, 70))["cost"]) == (None, 100)


def test_a_provider_with_no_registration_could_be_anyones():
    result = last(*PRICED, enablement("LOAD", 0, 200), *READ)
    assert (result["cost"], by_participant(result, "payment")) == (200, {"PA": None, "PB": None})
    assert caveats(result) == {("unregistered_facility", "LOAD")}


@pytest.mark.parametrize(
    ("rules", "left_out"),
    [({}, []), ({"pre_reform_charges": True}, ["sr_availability_cost_share"])],
)
def test_net_cost_never_has_spinning_reserve_beside_contingency_reserve(rules, left_out):
    price = {"type": "price", "interval": when(0), "balancing_price": 80}
    parts = [part(name, at, mwh) for at in range(6) for name, mwh in (("A", 10), ("B", 5))]
    feed = Feed(*FLEET, reserve_terms(), price, *parts, statement_request(MARCH), rules=rules)
    spinning = only("statement", feed.results)[-1]["totals"]["sr_availability_cost_share"]
    assert (spinning != "0.00") == bool(only("reserve_cost", feed.results)) == bool(rules)

    terms = raise_price(0, 12), requirement(0, 100), enablement("B", 0, 100)
    after = only("statement", feed.send(*terms, statement_request(MARCH)))[-1]
    assert after["left_out_of_net_cost"] == left_out
    assert by_participant(after, "net_cost") == {"PA": "75.00", "PB": "25.00"}
    assert by_participant(after, "contingency_payment") == {"PA": "0.00", "PB": "100.00"}
    gaps = {gap["kind"]: (gap["intervals"], gap["first"]) for gap in after["gaps"]}
    assert gaps["raise_price"] == (5, when(1))
    assert gaps["dispatch_unsettled"] == (31 * 288 - 6, when(6))


def test_enablement_that_is_withdrawn_leaves_no_row_on_the_statement():
    wrong = enablement("DSP", 0, 5)
    right = [*FLEET, facility("DSP", "demand_side"), *READ, raise_price(0, 9), requirement(0, 50)]
    feed = Feed(*right, wrong, withdrawal(wrong), month_close(MARCH))
    rows = last_revisions(feed.results, "statement")[MARCH]["participants"]
    assert [each["participant"] for each in rows] == ["PA", "PB"]


def test_a_market_of_stated_risks_alone_has_a_statement_at_each_days_end():
    def priced(at):
        return raise_price(at, 12), requirement(at, 10), risk("A", at, 50), risk("B", at, 50)

    feed = Feed(*FLEET, *priced(286))
    assert only("statement", feed.results) == []
    (statement,) = only("statement", feed.send(*priced(287)))
    assert (statement["dispatch_intervals_settled"], statement["totals"]["net_cost"]) == (
        2,
        "20.00",
    )
    assert only("runway", feed.results) == []


def test_a_wide_correction_waits_its_turn():
    events = [risk(name, 288 * day, 50) for day in range(3) for name in "AB"]
    feed = Feed(*FLEET, *events, timing=Timing(restatement_days=2))
    assert feed.override({"risk_threshold_mw": 60}) == []
    assert [len(feed.restate()) for _ in range(3)] == [2, 1, 0]


@pytest.mark.parametrize(
    ("event", "reason", "cause"),
    [
        (part("A", 0.5, 1), "misaligned_interval", "five minutes"),
        (raise_price(-288 * 152 - 1, 1), "out_of_range", "before the reform"),
        (withdrawal(risk("A", 0.2, 1)), "misaligned_interval", "five minutes"),
        (risk("A", 0, -1), "out_of_range", "`mw` is -1"),
        (network("N", 0, -1, "A"), "out_of_range", "`mw` is -1"),
        (network("N", 0, 1, ["A "]), "invalid_field", "`facilities` is 'A '"),
        (network("N", 0, 1, "A" * 501), "invalid_field", "500"),
        (enablement("A", 0, 1, performance_factor=80), "out_of_range", "not a percentage"),
        (part("A", 10**6, 1), "future_time", "wall clock"),
    ],
)
def test_bad_input_is_rejected_with_its_cause(event, reason, cause):
    with pytest.raises(BadEventError, match=cause) as caught:
        decode_event(json.dumps(event).encode(), NOW_US)
    assert caught.value.reason == reason


def test_the_first_interval_of_the_reform_is_settled_and_samples_before_it_are_not():
    minutes = -152 * 1440
    samples = [power("A", minutes + step, 50) for step in (-10, -5, 0, 5)]
    assert issued(Feed(facility("A"), *samples).results) == [("2023-10-01T08:00:00+08:00", 1)]


def test_few_files_outside_its_own_name_the_charge():
    own = re.compile(
        r"worker/(charges/contingency|rules|files/layouts|demo|feeds)/"
        r"|.*/(contingency|aemo_headings).py"
    )
    paths = (p for pattern in ("worker/**/*.*", "examples/*.py") for p in ROOT.glob(pattern))
    naming = {
        name
        for path in paths
        if path.suffix != ".pyc" and not own.match(name := str(path.relative_to(ROOT)))
        if re.search("contingency|raise_(price|requirement|enablement)", path.read_text(), re.I)
    }
    typing_only = "worker/api/subscriber.py"  # any other charge is subscribed to by name
    needs_shares = "worker/analysis/ahead/history.py"  # it repeats only days whose shares are known
    lists = {"worker/charges/__init__.py", "worker/model/events/listing.py"}
    assert naming == {*lists, "examples/billing.py", "examples/chart.py", typing_only, needs_shares}


def test_a_contingency_with_no_members_borrows_the_last_list_under_its_name():
    bare = network("N", 0, 240, [])
    unknown = last(bare, *READ, *PRICED)
    assert column(unknown, "share") == {"A": None, "B": None}
    assert ("missing_terms", None) in caveats(unknown)
    assert column(last(network("N", 0, 100, []), *READ), "share") == {"A": 0.75, "B": 0.25}

    feed = Feed(*FLEET, bare, *READ, network("N", 1, 5, "A"), network("OTHER", -1, 5, "A"))
    assert column(feed.results[-1], "share") == {"A": None, "B": None}
    (by_older,) = feed.send(network("N", -600, 5, "A"))
    assert column(by_older, "share") == {"A": 0.875, "B": 0.125}
    (by_newer,) = feed.send(newer := network("N", -300, 5, "B"))
    assert column(by_newer, "share") == {"A": 0.375, "B": 0.625}
    assert column(feed.send(withdrawal(newer))[-1], "share") == column(by_older, "share")


def test_the_reports_network_risks_replace_the_live_ones_whole():
    live, reported = network("LIVE", 0, 480, "A", version=-2), network("N", 0, 240, "B")
    for events in ((live, reported), (reported, live)):
        assert last(*events, *READ)["largest_contingencies"] == ["N"]


def test_a_load_is_paid_for_its_enablement_and_has_a_share_only_with_a_stated_risk():
    load, provided = facility("L", "load"), enablement("L", 0, 200)
    result = last(load, provided, part("L", 0, 20), *PRICED, *READ)
    assert column(result, "share") == {"A": 0.75, "B": 0.25}
    assert by_participant(result, "payment") == {"PA": 0, "PB": 0, "PL": 200}
    at_risk = last(load, risk("L", 0, 240), *PRICED, *READ)
    assert by_participant(at_risk, "share")["PL"] == pytest.approx(0.5 + 0.125 + 0.25 / 3)
