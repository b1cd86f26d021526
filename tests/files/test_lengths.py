"""How long a row's energy is for, where the table states it and where it does not."""

import pytest

from tests.support.events import at, only


def rows_at(minutes, mwh=10):
    return "".join(f"meter,A,{at(0, each)},{mwh}\n" for each in minutes)


@pytest.fixture
def outcome(read):
    """The MWh by half hour, and the rejections' messages."""

    def outcome(rows, headings="Interval Start,MWh", **options):
        found = read(f"type,Facility,{headings}\n{rows}", **options)
        starts = {at(t): t for t in range(-1, 400)}
        mwh = {starts[each["interval"]]: each["mwh"] for each in only("meter", found)}
        return mwh, [each["message"] for each in only("rejected", found)]

    return outcome


@pytest.mark.parametrize(
    ("minutes", "mwh"),
    [
        ([0, 30, 60, 75, 90, 105], {0: 10, 1: 10, 2: 20, 3: 20}),
        ([0, 15, 30, 45, 60, 90, 120], {0: 20, 1: 20, 2: 10, 3: 10, 4: 10}),
        ([0, 15, 30, 45, *range(60, 120, 5)], {0: 20, 1: 20, 2: 60, 3: 60}),
        ([0, 15, 30, 60, 75], {0: 20, 2: 20}),
        ([0, 15, 30, 45, 60, 90, 120, 135, 150, 165], {0: 20, 1: 20, 4: 20, 5: 20}),
        ([*range(0, 30, 5), 30, 45, *range(60, 90, 5)], {0: 60, 2: 60}),
        ([0, 300, 330, 900], {0: 10, 10: 10, 11: 10, 30: 10}),
    ],
    ids=["30 to 15", "15 to 30", "15 to 5", "a part lost", "two lost", "four of six", "sparse"],
)
@pytest.mark.parametrize("order", [1, -1])
def test_each_half_hour_is_judged_beside_its_neighbours(outcome, minutes, mwh, order):
    assert outcome(rows_at(minutes[::order])) == (mwh, [])


def test_ends_are_judged_as_starts_are(outcome):
    rows = rows_at([30, 60, 75, 90, 105, 120])
    assert outcome(rows, "Interval Ending,MWh") == ({0: 10, 1: 10, 2: 20, 3: 20}, [])


def test_a_power_is_for_its_own_rows_length(outcome):
    rows = rows_at([0, 30, 60, 75, 90, 105], 100)
    assert outcome(rows, "Interval Start,Average MW") == (dict.fromkeys(range(4), 50), [])


def test_a_lone_part_in_the_next_trading_day_is_no_half_hour(outcome):
    assert outcome(rows_at(range(1380, 1441, 15))) == ({46: 20, 47: 20}, [])


def test_each_meter_has_its_own_length(read):
    rows = rows_at([0, 30, 60]) + rows_at(range(0, 90, 15)).replace(",A,", ",B,")
    found = read(f"type,facility,interval,mwh\n{rows}")
    assert {(each["facility"], each["mwh"]) for each in found} == {("A", 10), ("B", 20)}


def test_a_last_half_hour_that_may_be_parts_or_a_slip_is_not_used(outcome):
    mwh, messages = outcome(rows_at([0, 30, 60, 90, 105]))
    assert (mwh, len(messages)) == ({0: 10, 1: 10, 2: 10}, 2)


@pytest.mark.parametrize(
    ("minutes", "hours"),
    [([0, 60, 120], 1), ([0, 60, 180, 240, 300], 1), ([0, 1440, 2880], 24), ([0, 120, 240], 2)],
)
def test_rows_that_are_hours_apart_are_no_half_hours(outcome, minutes, hours):
    mwh, messages = outcome(rows_at(minutes))
    assert (mwh, len(messages)) == ({}, len(minutes))
    assert f"{hours} hour(s) apart" in messages[0]


def test_a_meter_may_change_from_hours_to_half_hours(outcome):
    mwh, messages = outcome(rows_at([*range(0, 360, 60), 360, 390, 420]))
    assert (mwh, len(messages)) == ({13: 10, 14: 10}, 7)


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Duration", "00:15:00"),
        ("Duration", "PT15M"),
        ("Interval Length", "15"),
        ("Duration (s)", "900"),
    ],
)
def test_a_stated_length_needs_no_neighbours(outcome, heading, cell):
    rows = rows_at([0, 15, 60, 120], f"10,{cell}")
    assert outcome(rows, f"Interval Start,MWh,{heading}") == ({0: 20}, [])


def test_half_hours_that_say_so_may_be_an_hour_apart(outcome):
    rows = rows_at([0, 60, 120], "10,Half hour")
    assert outcome(rows, "Interval Start,MWh,Duration") == ({0: 10, 2: 10, 4: 10}, [])


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Interval,Duration", "2019-09-02 17:00,Hour"),
        ("Interval,Duration (min)", "2019-09-02 17:00,60"),
        ("Interval", "2019-09-02 17:00-18:00"),
        ("Date,Interval", "2019-09-02,07:00-08:00"),
    ],
)
def test_a_row_that_says_it_is_an_hour_is_rejected(outcome, headings, cells):
    mwh, (message,) = outcome(f"meter,A,{cells},10\n", f"{headings},MWh")
    assert (mwh, "an hour long" in message) == ({}, True)


def series(values):
    return "".join(f"meter,A,{at(t)},{each}\n" for t, each in enumerate(values))


@pytest.mark.parametrize(
    ("heading", "values"),
    [
        ("Meter Reading (MWh)", range(10, 80, 10)),
        ("Energy (MWh)", range(100, 400, 10)),
        ("MWh", [*range(0, 480, 10), *range(0, 480, 10)]),
    ],
    ids=["a reading", "any heading", "reset each day"],
)
def test_a_running_total_is_no_energy_unless_the_user_says_so(outcome, heading, values):
    mwh, (message,) = outcome(series(values), f"Interval,{heading}")
    assert (mwh, "cumulative" in message) == ({}, True)
    told = outcome(series(values), f"Interval,{heading}", column=[f"{heading}=mwh"])
    assert told == (dict(enumerate(values)), [])


def test_a_mornings_rise_is_no_running_total(outcome):
    values = [0] * 30 + list(range(14))
    assert outcome(series(values), "Interval,Energy (MWh)") == (dict(enumerate(values)), [])
