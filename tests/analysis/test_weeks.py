"""Statements by week, participant, facility and day, and invoices for a week or a day."""

import csv
import io
import json
import random
from collections import Counter
from datetime import date
from decimal import Decimal

import pytest

import wemsettle
from tests.support import events as make, today
from tests.support.commands import wemsettle as command, write_events
from tests.support.events import by_participant, only
from tests.support.feed import Feed
from tests.support.mistakes import withdrawal

DAYS = range(-7, 32)  # from 23 February to 1 April 2024. Both ends of March are in mid-week.
WEEKS = ("2024-02-25", "2024-03-03", "2024-03-10", "2024-03-17", "2024-03-24", "2024-03-31")
OWNERS = {"A_G1": "A", "A_G2": "A", "B_G1": "B", "C_G1": "C"}
FIRST_HALF_HOUR = (today.TODAY - make.START).days * 48
COLUMNS = ("contingency_cost", "contingency_payment", "capacity_refund", "net_cost")


def market(seed, days=DAYS):
    """A half hour of each day, with a trip in some. A_G2 is sold to B on 12 March."""
    rng, start = random.Random(seed), FIRST_HALF_HOUR + 48 * DAYS.start
    events = [make.facility(name, participant=owner) for name, owner in OWNERS.items()]
    events += [make.facility("A_G2", start=today.when(288 * 11), participant="B")]
    events += [make.capacity(name, 300, start, rng.uniform(9000, 15_000)) for name in OWNERS]
    for day in days:
        slot = 48 * day + rng.choice([0, 20, 47])
        if rng.random() < 0.4:
            out = rng.choice([*OWNERS])
            events.append(make.outage(out, FIRST_HALF_HOUR + slot, forced_mw=rng.uniform(1, 90)))
        for at in range(6 * slot, 6 * slot + 6):
            events += [today.raise_price(at, rng.uniform(1, 90)), today.requirement(at, 200)]
            events += [today.enablement(name, at, 100.5) for name in ("A_G2", "C_G1")]
            events += [today.part(name, at, round(rng.uniform(1, 17), 3)) for name in OWNERS]
    return events


def dollars(rows, column):
    """By participant."""
    found = Counter()
    for row in rows:
        found[row["participant"]] += Decimal(row[column])
    return found


@pytest.mark.parametrize("seed", range(6))
def test_weeks_days_and_facilities_each_add_up_to_the_month(seed):
    settled = wemsettle.settle(market(seed), finalise=True)
    periods = [{"month": month} for month in ("2024-02", "2024-03", "2024-04")]
    periods += [{"week": week} for week in ("2024-02-18", *WEEKS)]
    by_day = [settled.statement(**each, by="day") for each in periods]
    months, weeks = by_day[:3], by_day[3:]
    for column in COLUMNS:
        for period, statement in zip(periods, by_day, strict=True):
            whole = dollars(statement["participants"], column)
            assert dollars(statement["days"], column) == whole
            assert (
                dollars(settled.statement(**period, by="facility")["facilities"], column) == whole
            )

        # Each statement is within a cent of exact in each column, and net cost adds up two.
        cents = Decimal("0.01") * (1 + (column == "net_cost"))
        of_months, of_weeks = (
            dollars((row for each in own for row in each["participants"]), column)
            for own in (months, weeks)
        )
        assert any(of_months.values())
        assert all(abs(of_months[n] - of_weeks[n]) <= cents * len(periods) for n in "ABC")
        march = (row for each in weeks for row in each["days"] if row["day"][:7] == "2024-03")
        of_days, whole = dollars(march, column), dollars(months[1]["participants"], column)
        assert all(abs(of_days[n] - whole[n]) <= cents * (len(WEEKS) + 3) for n in "ABC")


@pytest.fixture(scope="module")
def settled():
    return wemsettle.settle(market(0))


@pytest.fixture
def events_file(tmp_path):
    return write_events(tmp_path / "events.jsonl", market(0, range(-3, 4)))


@pytest.mark.parametrize("day", ["2024-02-25", "2/3/2024", date(2024, 3, 2), "2024-03-03 07:55"])
def test_any_of_its_days_names_a_week_that_crosses_a_months_end(settled, day):
    week = settled.statement(week=day)
    assert (week["week"], "month" in week) == ("2024-02-25", False)
    assert week["covers"]["contingency_cost"]["intervals"] == 7 * 6


def test_the_weeks_first_day_is_a_parameter():
    monday = wemsettle.settle(market(0, range(5)), rules={"week_first_day": "monday"})
    assert monday.statement(week="2024-03-03")["week"] == "2024-02-26"


@pytest.mark.parametrize(
    ("question", "cause"),
    [
        ({"week": "2023-09-01"}, "invoiced by the month"),
        ({"week": "soon"}, "is no date"),
        ({"week": "2024-03-03", "month": "2024-03"}, "month"),
        ({"participant": "a"}, "Did you mean `A`"),
    ],
)
def test_a_question_that_has_no_answer_names_the_cause(settled, question, cause):
    with pytest.raises(wemsettle.CannotRunError, match=cause):
        settled.statement(**question)


def test_a_week_is_revised_like_a_month_and_is_closed_apart_from_it():
    feed = Feed(*(events := market(0, range(-2, 3))))
    feed.send(make.month_close("2024-02"))
    (*_, before) = (e for e in only("weekly_statement", feed.results) if e["week"] == WEEKS[0])
    assert before["status"] == "estimate"
    (closed,) = feed.send(close := {"type": "week_close", "week": "2024-02-29"})
    assert (closed["week"], closed["status"]) == (WEEKS[0], "final")
    assert closed["revision"] == before["revision"] + 1

    price = only("raise_price", events)[0]
    (revised,) = only("weekly_statement", feed.send(price | {"price": price["price"] + 12}))
    paid = dollars(revised["adjustments"], "contingency_payment")
    assert (revised["status"], float(sum(paid.values()))) == ("final", pytest.approx(201, abs=0.01))
    assert [each["status"] for each in feed.send(withdrawal(close))] == ["estimate"]


def test_a_participants_view_has_no_one_elses_dollars_or_caveats():
    unpriced = make.capacity("C_G1", 300, FIRST_HALF_HOUR, None)
    events = [
        *market(0, range(2)),
        unpriced,
        make.span("C_G1", *(FIRST_HALF_HOUR + t for t in (0, 48)), forced_mw=9),
    ]
    settled = wemsettle.settle(events)
    own, other = (settled.statement(participant=name, by="facility") for name in "AC")
    assert [each["facility"] for each in own["facilities"]] == ["A_G1", "A_G2"]
    assert own["totals"]["net_cost"] == by_participant(settled.statement(), "net_cost")["A"]
    assert ("missing_price", "C_G1") in make.caveats(other) - make.caveats(own)


def test_csv_has_a_row_for_each_facility_and_charge(events_file):
    given = "statement", events_file, "--week=2024-03-01", "--participant=A"
    done = command(*given, "--by=facility", "--format=csv")
    rows = list(csv.DictReader(io.StringIO(done.stdout)))
    assert {(each["week"], each["participant"]) for each in rows} == {(WEEKS[0], "A")}
    assert len(rows) == len({(each["facility"], each["charge"]) for each in rows}) == 6
    totals = json.loads(command(*given, "--format=json").stdout)["totals"]
    costs = (Decimal(each["amount"]) for each in rows if each["charge"] == "contingency_cost")
    assert sum(costs) == Decimal(totals["contingency_cost"])


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_since_gives_the_change_from_a_saved_statement(events_file, tmp_path, encoding):
    saved = tmp_path / "saved.json"
    printed = command("statement", events_file, "--week=2024-03-01", "--format=json").stdout
    saved.write_text(printed, encoding)
    assert "Nothing has changed" in command("statement", events_file, f"--since={saved}").stdout

    price = only("raise_price", market(0, range(-3, 4)))[0]
    later = write_events(tmp_path / "later.jsonl", [price | {"price": price["price"] + 12}])
    done = command("statement", events_file, later, f"--since={saved}", "--format=json")
    paid = by_participant(json.loads(done.stdout), "contingency_payment", "adjustments")
    assert {name: float(each) for name, each in paid.items()} == pytest.approx(
        {"A": 100.5, "B": 0, "C": 100.5}, abs=0.011
    )
    refused = command("statement", "2024-03", events_file, f"--since={saved}")
    assert (refused.returncode, "is for WEM 2024-02-25" in refused.stderr) == (2, True)


@pytest.fixture
def reconciled(settled, tmp_path):
    def reconciled(text, **options):
        (invoice := tmp_path / "invoice.csv").write_text(text)
        return settled.reconcile(invoice, **options)

    return reconciled


def test_a_correct_week_or_day_has_no_difference(settled, reconciled):
    week = settled.statement(week=WEEKS[0], participant="A", by="day")
    cost, day = week["totals"]["contingency_cost"], week["days"][2]
    for text, options in (
        (f"Participant,Trading Week,Contingency Cost\nA,25/02/2024,{cost}\n", {}),
        (f"Participant,Trading Week,Contingency Cost\nA,2024-03-02 00:00:00,{cost}\n", {}),
        (f"Participant,Contingency Cost\nA,{cost}\n", {"week": "2024-03-01"}),
        (f"Participant,Trading Day,Contingency Cost\nA,{day['day']},{day['contingency_cost']}", {}),
    ):
        found = reconciled(text, **options)
        assert (found.compared, found.differences) == (1, [])
    found = reconciled(f"Participant,Week,Contingency Cost\nA,{WEEKS[1]},{cost}\n")
    assert [each.period for each in found.differences] == ["week of 2024-03-03"]
    assert "week of 2024-03-03  A" in wemsettle.as_text(found)


@pytest.mark.parametrize("ours", ["Contingency Cost", "Contingency Reserve Raise"])
def test_an_invoices_other_items_are_listed_as_not_checked(settled, reconciled, ours):
    cost = by_participant(settled.statement(week=WEEKS[1]), "contingency_cost")["B"]
    items = {ours: cost, "Market Fees": "12.00", "Energy": "-9000", "Total": "1"}
    rows = (f"B,{WEEKS[1]},{item},{amount}\n" for item, amount in items.items())
    found = reconciled("Participant,Trading Week,Item,Amount\n" + "".join(rows))
    assert (found.differences, found.not_checked) == ([], ["Market Fees", "Energy"])
    assert "Not checked" in wemsettle.as_text(found)


def test_a_period_that_is_not_understood_is_never_taken_for_the_month(reconciled):
    with pytest.raises(wemsettle.CannotRunError, match="`Billing Period` may say what time"):
        reconciled("Participant,Billing Period,Contingency Cost\nA,W09,5\n")
