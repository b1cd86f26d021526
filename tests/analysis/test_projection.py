import csv
import io
import json
from decimal import Decimal

import numpy as np
import pytest

from tests.support import steady
from tests.support.commands import wemsettle, write_events
from tests.support.events import by_participant, caveats, dsp_load, facility, meter, month_close
from tests.support.steady import (
    NEW,
    OLD,
    days,
    out,
    requirements,
    standing,
    time_in,
    unpriced,
    without_gt,
)
from tests.support.tables import as_csv
from worker.analysis.ahead.filling import Filling, Recent
from worker.analysis.ahead.projection import project
from worker.analysis.ahead.trip_costs import draw_trips
from worker.analysis.ahead.trips import Trips, trip_record
from worker.analysis.case import NotFoundError
from worker.charges.refunds.assessment import assessment_of
from worker.engine.statements.body import statement_body
from worker.model.calendar import days_of, parse_interval, parse_month
from worker.model.period import Period

SEPTEMBER = parse_month(OLD)


def dollars(answer, field):
    return {name: float(each) for name, each in by_participant(answer, field).items()}


@pytest.fixture
def projected(case_of):
    return lambda events, month=OLD, **more: project(
        case_of(events).state, parse_month(month), **more
    )


@pytest.fixture
def settled(case_of):
    def settled(events, month=OLD):
        return statement_body(case_of(events).state, Period(parse_month(month)))

    return settled


def assert_expects(answer, statement):
    assert dollars(answer, "expected") == pytest.approx(dollars(statement, "net_cost"), abs=0.04)
    rows = {row["participant"]: row for row in statement["participants"]}
    for each in answer["charges"]:
        wanted = float(rows[each["participant"]][each["charge"]])
        assert float(each["expected"]) == pytest.approx(wanted, abs=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("month", [OLD, NEW])
def test_a_steady_month_with_outages_to_come_is_projected_as_it_settles(projected, settled, month):
    known = [
        *standing(month),
        out("GT", 20, 23, month, forced_mw=140),
        out("GT", 25, 27, month, planned_mw=140),
    ]
    so_far = [*known, *days(range(8), month)]
    answer = projected(so_far, month)
    whole = settled([*known, *days(range(30), month, without_gt({20, 21, 22, 25, 26}))], month)
    assert_expects(answer, whole)
    assert float(whole["totals"]["capacity_refund"]) > 0
    assert by_participant(answer, "to_date") == by_participant(settled(so_far, month), "net_cost")
    for bound in ("low", "high"):
        assert dollars(answer, bound) == pytest.approx(dollars(answer, "expected"), abs=0.04)
    charged = {each["charge"] for each in answer["charges"] if each["high"] != "0.00"}
    of_old = {"sr_availability_cost_share", "lf_market_cost_share", "capacity_rebate"}
    assert charged == {"capacity_refund", *(of_old if month == OLD else ["contingency_cost"])}
    assert (answer["intervals_filled"], answer["recent_days"]) == (22 * 48, 8)


def test_a_recent_planned_outage_is_not_repeated(projected, settled):
    known = [*standing(), out("GT", 2, 6, planned_mw=140)]
    answer = projected([*known, *days(range(8), mw=without_gt(range(2, 6)))])
    whole = settled([*known, *days(range(30), mw=without_gt(range(2, 6)))])
    assert_expects(answer, whole)


def test_it_fills_the_days_before_the_first_reading_a_part_day_and_prices_that_lag(
    projected, settled
):
    lagging = days(range(3, 12), price=lambda day, slot: 47 + slot if day < 10 else None)
    answer = projected([*standing(), *lagging, *days([12])[:72]])
    assert_expects(answer, settled([*standing(), *days(range(30))]))
    assert (answer["recent_days"], answer["intervals_filled"]) == (7, 23 * 48 - 10)


def test_prices_that_are_known_ahead_are_kept(projected, settled):
    ahead = [e for e in days([20], price=lambda *_: 900) if e["type"] == "price"]
    answer = projected([*standing(), *days(range(7)), *ahead])
    assert_expects(answer, settled([*standing(), *days(range(30)), *ahead]))


def test_weekends_repeat_weekends(projected, settled):
    def price(day, _):
        return 10 if day % 7 in (0, 6) else 100  # 1 September 2019 was a Sunday

    answer = projected([*standing(), *days(range(9), price=price)])
    assert_expects(answer, settled([*standing(), *days(range(30), price=price)]))


def test_an_aggregates_outage_stops_its_units_and_a_programme_keeps_its_rebate(projected, settled):
    def market(count):
        events = [*standing(), facility("WHOLE"), facility("DSP", "demand_side")]
        events += [facility(unit, part_of="WHOLE", participant="PWHOLE") for unit in ("U1", "U2")]
        holding = {"type": "capacity", "from": time_in(OLD, -9), "monthly_price": 9000}
        events += [holding | {"facility": name, "credits_mw": 50} for name in ("WHOLE", "DSP")]
        events += [out("WHOLE", 20, 22, forced_mw=50)]
        events += [
            dsp_load("DSP", at, 20, 5, 30, dispatched=True) for at in range(-48, 48 * (count - 1))
        ]

        def mw(day, slot):
            usual = steady.usual_mw(slot)
            room = {name: steady.CREDITS_MW[name] - usual[name] for name in ("COAL", "CCGT", "GT")}
            raised = {f: usual[f] + 45 * spare / sum(room.values()) for f, spare in room.items()}
            return raised | {"U1": 0, "U2": 0} if day in (20, 21) else {"U1": 20, "U2": 25}

        return events + days(range(count), mw=mw)

    answer, whole = projected(market(7)), settled(market(30))
    assert_expects(answer, whole)
    assert dollars(whole, "capacity_rebate")["PDSP"] > 0


def test_the_next_month_takes_this_months_shares_and_an_open_outage_goes_on(projected):
    record = {"type": "outage_span", "facility": "GT", "start": time_in(OLD, 29), "id": "X"}
    answer = projected(
        [*standing(first_day=22), *days(range(22, 29)), record | {"planned_mw": 140}], "2019-10"
    )
    assert set(by_participant(answer, "to_date").values()) == {"0.00"}
    assert dollars(answer, "expected")["RETAILER"] > 0
    assert "takes those of the month before" in (notes := " ".join(answer["notes"]))
    assert "1 outage record(s) have no end" in notes


@pytest.mark.parametrize(("count", "has_expected"), [(6, True), (1, True), (0, False)])
def test_with_too_little_history_it_says_so_and_gives_no_range(projected, count, has_expected):
    answer = projected([*standing(), *days(range(count + 1))[: 7 * (48 * count + 4)]])
    assert {(row["low"], row["high"]) for row in answer["participants"] + answer["charges"]} == {
        (None, None)
    }
    assert {row["expected"] is not None for row in answer["participants"]} == {has_expected}
    (caveat,) = (each for each in answer["caveats"] if "facility" not in each)
    assert caveat["code"] == "short_history"
    assert caveat["affects"] == ["expected"] * (not has_expected) + ["high", "low"]


def test_a_closed_month_is_as_it_stands_and_one_out_of_reach_is_refused(projected):
    events = [*standing(), *days(range(2)), month_close()]
    for row in projected(events)["participants"]:
        assert row["to_date"] == row["expected"] == row["low"] == row["high"]
    for month in ("2019-08", "2020-10"):
        with pytest.raises(NotFoundError, match=f"none for {month}"):
            projected(events, month)


def test_it_carries_caveats_of_the_days_to_come(projected):
    answer = projected([*standing(), *days(range(1)), out("C0AL", 20, 21, forced_mw=9)])
    assert ("orphan_outage", "C0AL") in caveats(answer)


def test_one_price_spike_widens_the_range_upward_and_never_takes_it_below_the_month_to_date(
    projected,
):
    answer = projected(
        [*standing(), *days(range(14), price=lambda day, slot: 9000 if day == 3 else 50)]
    )
    row = next(each for each in answer["participants"] if each["participant"] == "KARRI")
    to_date, expected, low, high = (
        float(row[each]) for each in ("to_date", "expected", "low", "high")
    )
    assert to_date < low < expected < high


TRIPPED = [*standing(), out("GT", 1, 2, forced_mw=140), *days(range(8), mw=without_gt({1}))]


def test_trips_are_seeded_are_shared_with_the_class_and_leave_the_state_alone(case_of):
    state = case_of(TRIPPED).state
    stored = {name: state.pages.stored(name) for name in state.pages.names()}
    first, again, other = (project(state, SEPTEMBER, seed) for seed in (1, 1, 2))
    assert first == again != other | {"seed": 1}
    assert {name: state.pages.stored(name) for name in state.pages.names()} == stored
    refunds = {e["participant"]: e for e in first["charges"] if e["charge"] == "capacity_refund"}
    assert float(refunds["KARRI"]["expected"]) > 0 == float(refunds["TUART"]["expected"])
    sums = {"capacity_refund": 0, "capacity_rebate": 0}
    for each in (each for each in first["charges"] if each["charge"] in sums):
        sums[each["charge"]] += float(each["expected"])
        assert Decimal(each["low"]) <= Decimal(each["expected"]) <= Decimal(each["high"])
    # In so small a fleet, a draw can leave no one to take the rebate.
    assert 0.99 * sums["capacity_refund"] < sums["capacity_rebate"] <= sums["capacity_refund"]


@pytest.mark.slow
def test_a_drawn_trip_costs_what_the_engine_charges_for_it(case_of):
    state = case_of(TRIPPED).state
    recent, record = Recent(state, SEPTEMBER), trip_record(state)
    filling = Filling(recent, state, recent.to_fill(record.next_interval, SEPTEMBER))
    filling.fills([SEPTEMBER])
    trip = [record.holders.index("GT")], [12 * 48], [3 * 48], [1.0]
    record.draw = lambda *_: Trips(*map(np.array, trip))
    filled = [assessment_of(filling.state, day) for day in days_of(SEPTEMBER)[8:]]
    drawn = draw_trips(filling.state, filled, record, None, 1).mean()

    def month(*more, stopped):
        events = [*TRIPPED, *more, *days(range(8, 30), mw=without_gt(stopped))]
        return statement_body(case_of(events).state, Period(SEPTEMBER))["participants"]

    pairs = zip(
        month(stopped=()),
        month(out("GT", 20, 23, forced_mw=140), stopped=(20, 21, 22)),
        strict=True,
    )
    for was, now in pairs:
        for column in ("capacity_refund", "capacity_rebate"):
            own = sum(
                v
                for (c, owner, _), v in drawn.items()
                if (c, owner) == (column, was["participant"])
            )
            assert own == pytest.approx(float(now[column]) - float(was[column]), abs=0.02)
    assert sum(drawn.values()) > 100_000


@pytest.mark.parametrize("has_end", [True, False])
def test_a_trip_goes_on_for_a_while_unless_its_end_is_known(case_of, has_end):
    singly = [
        {"type": "outage", "facility": "GT", "interval": time_in(OLD, 0, slot), "forced_mw": 140}
        for slot in range(48)
    ]
    events = [*standing(), *([out("GT", 0, 1, forced_mw=140)] if has_end else singly), *days([0])]
    record, rng = trip_record(case_of(events).state), np.random.default_rng(0)
    assert record.next_interval == parse_interval(time_in(OLD, 1))
    going_on = [(record.draw(rng, 1000).start == 0).any() for _ in range(50)]
    assert sum(going_on) == 50 if not has_end else sum(going_on) < 10


def nulls(answer, field="expected"):
    return {(e["participant"], e["charge"]) for e in answer["charges"] if e[field] is None}


def expected_of(answer, charge):
    return {e["participant"]: e["expected"] for e in answer["charges"] if e["charge"] == charge}


def test_a_day_with_a_large_silent_unit_is_not_repeated_but_filled(projected, settled):
    odd = [e for e in days([2], price=lambda *_: 900) if e.get("facility") != "COAL"]
    answer = projected([*standing(), *days([0, 1]), *odd, *days([3])])
    assert answer["recent_days"] == 3
    assert ("JARRAH", "sr_availability_cost_share") in nulls(answer, "to_date")
    assert by_participant(answer, "to_date")["JARRAH"] is None
    assert ("missing_reading", "COAL") in caveats(answer)
    assert_expects(answer, settled([*standing(), *days(range(30)), *odd]))


@pytest.mark.parametrize("month", [OLD, NEW])
def test_one_participants_readings_are_no_whole_day(projected, month):
    own = [e for e in days([0], month) if e.get("facility", "GT") in ("COAL", "GT")]
    answer = projected([*standing(month), *own], month)
    assert answer["recent_days"] == 0
    assert set(by_participant(answer, "expected").values()) == {None}
    assert {("partial_market", None), ("short_history", None)} <= caveats(answer)
    assert set(expected_of(answer, "capacity_rebate").values()) == {
        None if month == OLD else "0.00"
    }


def test_days_to_come_that_are_not_known_are_not_taken_as_0(projected):
    new = facility("NEW", participant="KARRI", start=time_in(OLD, 20))
    answer = projected([*standing(), new, *days([0])])
    assert {charge for _, charge in nulls(answer)} == {"sr_availability_cost_share"}
    assert by_participant(answer, "expected")["JARRAH"] is None
    assert float(expected_of(answer, "lf_market_cost_share")["JARRAH"]) > 0
    assert nulls(answer, "to_date") == set()
    assert ("missing_reading", "NEW") in caveats(answer)


def test_a_requirement_that_is_known_ahead_does_not_make_a_fill_look_partial(projected):
    known = [*standing(NEW), out("GT", 5, 6, NEW, forced_mw=140), *days([0], NEW)]
    higher = requirements([5], lambda slot: 2000)
    assert projected([*known, *requirements([0]), *higher], NEW) == projected(known, NEW)


@pytest.mark.parametrize(
    ("change", "null_refunds", "cause"),
    [
        (lambda events: unpriced(events, "CCGT"), {"KARRI"}, ("missing_price", "CCGT")),
        # Its Spare would not move RF from the floor, until a trip has taken some away.
        (
            lambda events: [*events, facility("X", participant="TUART", max_mw=200)],
            {"JARRAH", "KARRI", "MARRI"},
            ("no_credits", "X"),
        ),
    ],
)
def test_drawn_trips_are_not_priced_without_a_price_or_enough_of_spare(
    projected, change, null_refunds, cause
):
    past = [out("GT", 0, 1, forced_mw=140), *days([0], mw=without_gt({0}))]
    idle = [meter("X", 0, 0) | {"interval": time_in(OLD, 0, at)} for at in range(48)] * (
        cause[1] == "X"
    )
    answer = projected([*change(standing()), *past, *idle])
    assert {name for name, charge in nulls(answer) if charge == "capacity_refund"} == null_refunds
    assert {charge for _, charge in nulls(answer)} == {"capacity_refund", "capacity_rebate"}
    assert float(by_participant(answer, "expected")["RETAILER"]) > 0
    assert cause in caveats(answer)
    assert "a new Forced Outage cannot be priced" in " ".join(answer["notes"])


@pytest.mark.slow
@pytest.mark.parametrize("obligation_mw", [None, 0, 260])
def test_since_the_reform_drawn_trips_follow_obligations_and_pay_no_rebate(
    projected, obligation_mw
):
    stated = {"type": "obligation", "facility": "CCGT", "mw": obligation_mw}
    events = [
        *standing(NEW),
        facility("CCGT", participant="KARRI", storage=True),
        *(out(name, 0, 1, NEW, forced_mw=10) for name in ("GT", "WIND")),
        *(
            stated | {"interval": time_in(NEW, 0, at)}
            for at in range(48 * (stated["mw"] is not None))
        ),
        *days([0], NEW),
    ]
    answer = projected(events, NEW)
    refunds = expected_of(answer, "capacity_refund")
    assert float(refunds["MARRI"]) > 0 == float(refunds["TUART"])
    assert set(expected_of(answer, "capacity_rebate").values()) == {"0.00"}
    if obligation_mw is None:
        assert nulls(answer) == {("KARRI", "capacity_refund")}
        assert ("missing_obligation", "CCGT") in caveats(answer)
    else:
        assert nulls(answer) == set()
        assert (float(refunds["KARRI"]) > 0) == (obligation_mw > 0)


def test_a_market_with_no_money_says_what_dollars_need(projected):
    answer = projected([facility("A"), *(meter("A", at, 50) for at in range(48))])
    assert set(by_participant(answer, "to_date").values()) == {None}
    assert ("missing_price", None) in caveats(answer)


def test_the_command_prints_a_table_json_and_csv(tmp_path):
    hostile = [
        facility("X", participant="=cmd()", max_mw=1),
        {"type": "lf_share", "month": OLD, "participant": "=cmd()", "share": 0},
    ]
    path = write_events(tmp_path / "events.jsonl", [*standing(), *hostile, *days(range(2)), "{bad"])
    as_json, as_csv, table = (
        wemsettle("project", OLD, path, f"--format={f}") for f in ("json", "csv", "table")
    )
    assert {each.returncode for each in (as_json, as_csv, table)} == {1}
    rows = list(csv.DictReader(io.StringIO(as_csv.stdout)))
    answer = json.loads(as_json.stdout)
    assert [row["expected"] for row in rows] == [row["expected"] for row in answer["participants"]]
    assert rows[0]["participant"] == "'=cmd()"
    assert "too little history" in as_csv.stderr and "too little history" in table.stdout
    assert f"{Decimal(rows[1]['expected']):,}" in table.stdout
    refused = wemsettle("project", "2019-09-03 08:00", path)
    assert (refused.returncode, "give a month" in refused.stderr) == (2, True)


def test_a_published_projection_keeps_money_received_as_numbers_in_csv(projected):
    # A peaker that runs a little earns a rebate, and is too small to pay for reserve.
    ticking_over = days(range(8), mw=lambda day, slot: {"PEAKER": 2})
    events = [*standing(), out("GT", 20, 23, forced_mw=140), *ticking_over]
    published = projected(events) | {"type": "projection", "revision": 1}
    cells = {
        (row["part"], row["figure"]): row["value"]
        for row in csv.DictReader(io.StringIO(as_csv([published])))
    }
    assert min(dollars(published, "expected").values()) < 0
    for at, each in enumerate(published["participants"]):
        for figure in ("to_date", "expected", "low", "high"):
            assert cells[f"participants[{at}]", figure] == each[figure]
