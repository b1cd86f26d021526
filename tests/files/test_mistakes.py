"""The mistakes that other readers of AEMO's files have made."""

import json

import pytest

from tests.support.aemo import (
    balancing_summary,
    facility_scada,
    five_minute,
    local,
    nem12,
    register,
)
from tests.support.commands import json_lines, wemsettle
from tests.support.events import at, column, facility, only, reserve_terms
from worker.model.calendar import parse_interval

NMI = "8001000001"
MAP = f"NMI,Facility\n{NMI},A\n"
A = json.dumps(facility("A"))
MIDNIGHT = -16  # of 2 September


def mw_of_a(results):
    first = parse_interval(at(0))
    return {
        parse_interval(r["interval"]) - first: column(r, "mw")["A"] for r in only("runway", results)
    }


def test_1_five_minute_energy_is_summed_and_is_neither_power_nor_scaled(settle):
    (result,) = settle(five_minute({"A": [17.9] * 6, "BATTERY": [-3] * 6}))
    assert column(result, "mw") == {"A": 214.8, "BATTERY": 0}


def test_2_a_blank_cell_is_a_missing_reading_and_never_zero(settle):
    rows = [(0, "P", "A_WF1", 30), (1, "P", "A_WF1", ""), (1, "P", "B", 50), (0, "P", "B", 50)]
    first, second = settle(facility_scada(rows))
    assert column(first, "mw")["A_WF1"] == 60  # a zero would have halved its mean
    assert second["missing"] == ["A_WF1"]


@pytest.mark.parametrize("quantities", [[9, 9, None, 9, 9, 9], [9] * 5])
def test_2_a_half_hour_that_lacks_a_part_is_missing(settle, quantities):
    (result,) = settle(five_minute({"A": quantities, "B": [9] * 6}))
    assert result["missing"] == ["A"]


@pytest.mark.parametrize("zone", ["UTC0", "AEST-10AEDT,M10.1.0,M4.1.0/3", "EST5EDT"])
def test_3_the_hosts_zone_and_its_daylight_saving_shift_no_time(saved, zone):
    skipped_in_sydney = 33 * 48 + 36
    assert local(skipped_in_sydney) == "2019-10-06 02:00:00"
    paths = saved(facility_scada([(0, "P", "A", 50), (skipped_in_sydney, "P", "A", 50)]))
    done = wemsettle("replay", "--format=jsonl", "--latest", *paths, env={"TZ": zone})
    assert [r["interval"] for r in json_lines(done.stdout)] == [at(0), at(skipped_in_sydney)]


def test_4_placeholder_rows_for_future_intervals_are_not_readings(settle):
    scada = facility_scada([(t, "P", "A", 50 * (t < 2)) for t in range(5)], extracted=local(2))
    prices = balancing_summary({0: 40, 1: 0}, extracted=local(1))
    results = settle(json.dumps(reserve_terms()), prices, scada)
    assert mw_of_a(results) == {0: 100, 1: 100}
    assert [cost["interval"] for cost in only("reserve_cost", results)] == [at(0)]


def test_4_entries_ahead_of_the_wall_clock_are_not_readings(settle):
    assert settle(five_minute({"A": [0] * 6}, first=48 * 365 * 200)) == []


@pytest.mark.parametrize("order", [1, -1])
def test_5_meter_and_scada_for_one_interval_are_both_kept(settle, order):
    files = [nem12(register(NMI, "B1", {2: [50_000] * 48})), facility_scada([(0, "P", "A", 80)])]
    (result,) = (r for r in settle(MAP, *files[::order]) if r["interval"] == at(0))
    assert (column(result, "mw"), column(result, "source")) == ({"A": 100}, {"A": "meter"})
    assert result["meter_scada_mismatch"] == ["A"]


def test_6_data_that_comes_late_is_picked_up(settle):
    early = facility_scada(
        [(t, "P", name, "" if (t, name) == (0, "A") else 50) for t in (0, 200) for name in "AB"]
    )
    late = facility_scada([(0, "P", "A", 40)])
    assert mw_of_a(settle(early)) == {0: 0, 200: 100}
    assert mw_of_a(settle(early, late)) == mw_of_a(settle(late, early)) == {0: 80, 200: 100}


def test_7_a_frozen_scada_value_is_flagged(settle):
    results = settle(facility_scada([(t, "P", "A", 41.337) for t in range(7)]))
    assert [each.get("frozen_scada") for each in results] == [None] * 5 + [["A"]] * 2


def test_8_columns_are_found_by_name_when_they_are_added_or_reordered(settle):
    usual = facility_scada([(0, "P", "A", 50), (0, "Q", "B", 20)])
    moved = "".join(f"New,{','.join(line.split(',')[::-1])}\n" for line in usual.splitlines())
    assert settle(moved) == settle(usual) != []


@pytest.mark.parametrize("tail", [",A,,,20191101000000", ",A,,", ",A", ""])
def test_9_nem12_may_leave_out_its_optional_trailing_columns(settle, tail):
    results = settle(
        MAP, A, nem12(register(NMI, "B1", {2: [50_000] * 48}, tail=tail, next_read=""))
    )
    assert mw_of_a(results) == dict.fromkeys(range(MIDNIGHT, MIDNIGHT + 48), 100)


@pytest.mark.parametrize(("minutes", "count"), [(30, 288), (5, 48), (30, 47)])
def test_9_a_nem12_day_that_disagrees_with_its_interval_length_is_rejected(settle, minutes, count):
    load = register(NMI, "E1", {2: [1] * 48})
    (rejected,) = settle(MAP, A, nem12(register(NMI, "B1", {2: [9] * count}, minutes), load))
    assert rejected["source"]["line"] == 3
    assert f"has {count} readings" in rejected["message"]
    assert f"{minutes} minutes needs {1440 // minutes}" in rejected["message"]


def test_9_a_nem12_register_that_starts_later_is_lined_up_by_date(settle, caplog):
    sent_out = register(NMI, "B1", {2: [50_000] * 48, 3: [60_000] * 48})
    found = mw_of_a(settle(MAP, A, nem12(sent_out, register(NMI, "E1", {3: [1000] * 96}, 15))))
    assert (found[MIDNIGHT], found[MIDNIGHT + 48], len(found)) == (100, 116, 96)
    assert f"1 day(s) of A summed without {NMI} E1" in caplog.text
