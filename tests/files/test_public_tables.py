"""AEMO's outage register, obligations, capacity prices and market schedule."""

import json
import re

import pytest

from tests.support.aemo import REGISTER_HEADER, outage_register, workbook
from tests.support.events import capacity, column, facility, meter, only, span
from worker.model.errors import CannotRunError

MARKET = "\n".join(
    json.dumps(each)
    for each in (
        *(facility("A"), facility("B"), capacity("A", 300), capacity("B", 100)),
        *(meter(name, at, 10) for at in range(4) for name in "AB"),
    )
)


def in_words(table):
    return re.sub(r"(?<=[a-z])(?=[A-Z])", " ", REGISTER_HEADER) + table.partition("\n")[2]


def outage_of_a(results, kind="forced_mw"):
    assert only("rejected", results) == []
    return [column(each, kind)["A"] for each in only("refund", results)]


@pytest.mark.parametrize(
    "saved_as",
    [str, lambda text: text.replace(".0000000+08:00", ""), workbook, in_words],
    ids=["as AEMO writes it", "with no zones", "as a workbook", "with spaces in its headings"],
)
def test_the_register_gives_what_is_left_until_the_end_of_its_last_five_minutes(settle, saved_as):
    register = outage_register((1, "A", 0, 9, 0), (2, "A", 18, 24, 200))
    assert outage_of_a(settle(MARKET, saved_as(register))) == [300, 150, 0, 100]


@pytest.mark.parametrize(
    ("status", "forced_mw"),
    [
        *(("Approved", 300), ("Accepted", 300), ("Cancelled", 0), ("Rejected", 0)),
        *(("AwaitingAssessment", 0), ("RequiresMoreInfo", 0), ("SomethingNew", 0)),
    ],
)
def test_only_an_outage_that_is_approved_or_accepted_counts(settle, status, forced_mw):
    assert outage_of_a(settle(MARKET, outage_register((1, "A", 0, 6, 0, status))))[0] == forced_mw


def test_remaining_capacities_do_not_add_up_and_planned_outage_counts_first(settle):
    rows = (1, "A", 0, 18, 200, "Approved", "Planned"), (2, "A", 6, 24, 50), (3, "A", 12, 18, 80)
    results = settle(MARKET, outage_register(*rows))
    assert outage_of_a(results, "planned_mw") == [100, 100, 100, 0]
    assert outage_of_a(results) == [0, 150, 150, 250]


def test_an_outage_that_is_also_in_ones_own_records_counts_once(settle):
    own = json.dumps(span("A", 0, 2, forced_mw=120, id="OURS"))
    results = settle(MARKET, own, outage_register((1, "A", 6, 18, 200)))
    assert outage_of_a(results) == [120, 120, 100, 0]


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_version_of_an_outage_stands(settle, order):
    first = outage_register((1, "A", 0, 24, 0))
    later = outage_register((1, "A", 0, 6, 100), version=2)
    assert outage_of_a(settle(MARKET, *[first, later][::order])) == [200, 0, 0, 0]


def test_what_is_out_follows_a_change_of_credits(settle):
    more = json.dumps(capacity("A", 350, start=2))
    results = settle(MARKET, outage_register((1, "A", 0, 24, 100)), more)
    assert outage_of_a(results) == [200, 200, 250, 250]


@pytest.mark.parametrize("left", ["", "-5", "none"])
def test_a_bad_remaining_capacity_loses_only_its_row(read, left):
    found = read(outage_register((1, "A", 0, 6, 0), (2, "A", 0, 6, left), (3, "A", 0, 6, 0)))
    assert [each["id"] for each in only("outage_span", found)] == ["1", "3"]
    assert [each["source"]["line"] for each in only("rejected", found)] == [3]


def test_a_register_with_no_rows_is_no_fault(read):
    assert read(REGISTER_HEADER) == []


@pytest.mark.parametrize("heading", ["Remaining Capacity (MW)", "Available MW", "RAC"])
def test_a_users_own_table_may_give_what_is_left(settle, heading):
    table = f"Facility,Type,Start,End,{heading}\nA,Forced,2019-09-02 08:00,2019-09-02 09:00,0\n"
    results = settle(MARKET, table)
    assert outage_of_a(results) == [300, 300, 0, 0]
    assert column(only("refund", results)[0], "refund")["A"] > 0


def test_the_real_outages_of_2022_are_read_unedited(shared, read):
    found = read((shared / "data/wem-2022/outages-2022-09.csv").read_bytes())
    assert {each["type"] for each in found} == {"outage_span"}
    assert len({each["facility"] for each in found}) == 8


OBLIGATIONS = (
    "Capacity Year,Trading Date,Facility Code,Component,Trading Interval,{},Extracted At\n"
)
OBLIGATIONS = OBLIGATIONS.format(
    ",".join(f"{stem}Rcoq DI{n}" for stem in ("Stem ", "") for n in range(1, 7))
)


def obligation_row(facility, component, stem, final):
    cells = ",".join(map(str, [*stem, *final]))
    return f'2023,"2024-03-01","{facility}","{component}","2024-03-01 17:30:00",{cells},\n'


def test_an_obligation_is_the_sum_of_its_components_means_and_the_stem_stands_in(read):
    blank = [""] * 6
    rows = obligation_row("A", "1", [9] * 6, [60, 60, 60, 0, 0, 0])
    rows += obligation_row("A", "2", [9] * 6, [5] * 6) + obligation_row("B", "1", [7] * 6, blank)
    rows += obligation_row("C", "1", blank, [5] * 6) + obligation_row("C", "2", blank, blank)
    rows += obligation_row("D", "1", blank, [5] * 6) + obligation_row("D", "2", blank, ["x"] * 6)
    found = read(OBLIGATIONS + rows)
    given = [(e["facility"], e["mw"], e.get("version", 0)) for e in only("obligation", found)]
    assert (given, len(only("rejected", found))) == ([("A", 35, 0), ("B", 7, -1)], 1)


CREDITS = "Facility,2022-23,2023-24\nA,10,20\nB,30,40\n"
PRICES = (
    "Capacity Year,Price Type,Price ($)\n"
    "2022,Benchmark Reserve Capacity Price,150000\n2022,Reserve Capacity Price,120000\n"
    "2023,Reserve Capacity Price,96000\n2023,Transitional Reserve Capacity Price,108000\n"
)


@pytest.mark.parametrize(
    ("own", "options", "prices"),
    [
        ([], {}, [10_000, None, 10_000, None]),
        (["year,facility,monthly_price\n2023-24,B,5\n"], {}, [10_000, None, 10_000, 5]),
        ([], {"monthly_price": 7}, [7, 7, 7, 7]),
    ],
)
def test_aemos_price_is_used_only_in_a_year_that_has_one(read, caplog, own, options, prices):
    credits = (e for e in read(CREDITS, PRICES, *own, **options) if e["credits_mw"])
    ordered = sorted(credits, key=lambda each: each["credits_mw"])
    assert [each.get("monthly_price") for each in ordered] == prices
    assert ("not clear which of the prices for 2023-24" in caplog.text) == (not own and not options)


REQUIREMENTS = (
    "Dispatch Interval,Contingency Raise Requirement,Contingency Lower Requirement\n"
    + "".join(f"01/03/2024 08:{minute:02}:00,250,90\n" for minute in range(0, 30, 5))
)


def schedule(*by_facility):
    """Each facility has its MW under Raise, and under Lower."""
    header = "Dispatch Interval,Facility Code,Contingency Raise Schedule,Contingency Lower Schedule"
    rows = (
        f"01/03/2024 08:{minute:02}:00,{name},{raise_mw},{lower_mw}"
        for minute in range(0, 30, 5)
        for name, (raise_mw, lower_mw) in zip("AB", by_facility, strict=False)
    )
    return "\n".join([header, *rows, ""])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("text", "enabled_mw", "remark"),
    [
        (schedule((200, 90), (60, "")), {"A": 200, "B": 60}, ""),
        (schedule((90, 200), ("", 60)), {"A": 200, "B": 60}, "columns are crossed"),
        (schedule((20, 40)), {"A": 20}, ""),
    ],
    ids=["straight", "crossed", "one participant's"],
)
def test_the_schedules_raise_column_is_checked(read, caplog, text, enabled_mw, remark, order):
    found = only("raise_enablement", read(*[REQUIREMENTS, text][::order]))
    assert {each["facility"]: each["mw"] for each in found} == enabled_mw
    assert remark in caplog.text
    assert ("crossed" in caplog.text) == bool(remark)


def test_a_schedule_with_no_requirements_is_said_to_be_unchecked(read, caplog):
    read(schedule((90, 200)))
    assert "may be crossed" in caplog.text


def test_a_price_file_with_a_mistake_is_refused(read):
    with pytest.raises(CannotRunError, match="write it as 2026-27"):
        read(PRICES.replace("2022,Res", "last year,Res"))
    with pytest.raises(CannotRunError, match="decimals or thousands"):
        read("year;annual_price\n2026-27;120.000\n")
