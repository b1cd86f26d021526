"""Which files get a warning: never AEMO's untouched ones, and a user's where there is doubt."""

import json

import pytest

from tests.support.aemo import balancing_summary, dispatch_scada, facility_scada, five_minute, local
from tests.support.commands import wemsettle
from tests.support.events import at, only
from tests.support.today import when

OLDER_LIST = (
    "Participant Code,Participant Name,Facility Code,Facility Type,Balancing Status,"
    "Capacity Credits (MW),Maximum Capacity (MW),Registered From\n"
    "P,P Ltd,A,Scheduled Gen,Active,90,100,2/01/2012 8:00\n"
    "P,P Ltd,B_WF1,Non-Scheduled Gen,Active,,50,\nP,P Ltd,L,Non-Dispatchable Load,,,,\n"
)
RISKS = [{"facilityCode": "A", "facilityRiskValue": mw} for mw in (50, None)]
AEMOS = {
    "the older list": OLDER_LIST,
    "half-hourly SCADA": facility_scada(
        [(0, "P", "A", 5), (0, "P", "B_WF1", ""), (0, "P", "L", -1), (1, "P", "A", 0)], local(1)
    ),
    "five-minute SCADA": dispatch_scada({"A": [1, "", 1, 1, 1, 1, 1]}),
    "SCADA in JSON": five_minute({"A": [1, None, 1, 1, 1, 1, 1]}),
    "the balancing summary": balancing_summary({0: 40, 1: "", 2: 0}, local(2)),
    "prices": "Trading Interval,Reference Trading Price,Failure Reason,Extracted At\n"
    "02/09/2019 08:00:00,-5.5,AffectedDispatchInterval,03/09/2019 08:00:00\n",
    "clearing prices": "Dispatch Interval,Contingency Raise Clearing Price,RoCoF Clearing Price,"
    "Failure Reason,Extracted At\n02/03/2024 08:05:00,0,0,,02/03/2024 08:06:00\n"
    "02/03/2024 08:00:00,9,0,DispatchEngineFailedToRun,\n02/03/2024 07:55:00,,,,\n",
    "the schedule": "Dispatch Interval,Facility Code,Energy Schedule,Contingency Raise Schedule,"
    "Contingency Lower Schedule\n02/03/2024 08:00:00,A,50,,\n02/03/2024 08:05:00,A,50,9,\n",
    "the report": json.dumps(
        {"facilityRiskCalculations": [{"dispatchInterval": when(0), "facilityRisks": RISKS}]}
    ),
}
TRIP = "Facility,Start,End,Forced MW\nALINTA_WGP_U2,{0} 18:00,{0} 19:00,9\n"


def remarks(caplog):
    return [each.getMessage() for each in caplog.records if each.name == "worker.files.reader"]


@pytest.mark.parametrize("text", AEMOS.values(), ids=AEMOS)
def test_aemos_layouts_get_no_remark(settle, caplog, text):
    assert only("rejected", settle(OLDER_LIST, text)) == []
    assert (remarks(caplog), "Assumed" in caplog.text) == ([], False)


@pytest.mark.parametrize("prices", [[], ["year,annual_price\n2026-27,216000\n"]])
def test_aemos_real_files_get_no_remark(shared, settle, caplog, prices):
    data = shared / "data"
    paths = [*sorted(data.glob("wem-202[26]/*.csv")), data / "balancing-summary-2023.csv"]
    results = settle(*prices, *(each.read_bytes() for each in paths))
    assert (len(only("contingency", results)), only("rejected", results)) == (12, [])
    assert (remarks(caplog), "Assumed" in caplog.text) == ([], False)


def test_a_column_that_aemos_layout_does_not_have_is_named(read, caplog):
    read(OLDER_LIST.replace("Balancing Status", "Fuel"))
    assert [each.partition(": ")[2] for each in remarks(caplog)] == ["column(s) not used: `Fuel`"]


def test_a_users_table_gets_the_remarks_that_aemos_does_not(read, caplog):
    read(OLDER_LIST.replace("Facility Code", "Facility"))
    read(AEMOS["half-hourly SCADA"].replace("Facility Code", "Facility"))
    for remark in ("`Participant Name`", "1 blank `Energy", "1 placeholder", "`EOI"):
        assert remark in caplog.text


@pytest.mark.parametrize(
    ("text", "is_doubtful"),
    [
        (TRIP.format("10/09/2026"), True),
        (TRIP.format("1-9-26"), True),
        ("Date,Time,Facility,Meter MWh\n10/09/2019,8:00,A,5\n", True),
        ("time,facility,mw\n2019-09-01 08:00,A,5\n02/09/2019 08:00,A,5\n", True),
        (TRIP.format("10/10/2026"), False),
        (TRIP.format("2026-09-10"), False),
        (TRIP.format("10-Sep-26"), False),
        (TRIP.format("10/09/2026") + "B,13/09/2026 18:00,13/09/2026 19:00,9\n", False),
        ("time,facility,mw,Saved\n02/09/2019 08:00,A,5,25/09/2019\n", False),
        ("time,facility,mw,Saved\n2019-09-02 08:00,A,5,03/09/2019\n", False),
    ],
)
def test_dates_that_never_show_their_order_are_said_to_be_day_first(
    read, caplog, text, is_doubtful
):
    read(text, text)
    assert caplog.text.count("day first") == caplog.text.count("--month-first") == is_doubtful


def test_month_first_leaves_no_doubt(read, caplog):
    (trip,) = read(TRIP.format("10/09/2026"), month_first=True)
    assert (trip["start"][:10], caplog.text) == ("2026-10-09", "")


def test_a_command_that_reads_two_sets_of_files_says_day_first_once(shared, saved):
    changes, own = saved(TRIP.format("09/10/2026"), TRIP.format("08/10/2026"))
    done = wemsettle("what-if", changes, shared / "data/wem-2026", own, "--monthly-price=9")
    assert (done.returncode, done.stderr.count("day first")) == (0, 1)


def test_aemos_outages_count_ex_ante_until_the_ex_post_mw_come(read):
    header = (
        "Trading Date,Interval Number,Trading Interval,Participant Code,Facility Code,Outage Type,"
        "Ex-Ante Outage (MW),Ex-Post Outage (MW),Extracted At\n"
    )
    rows = "02-09-2019,1,02-09-2019 08:00,P,A,Forced,6.5,,\n"
    rows += "02-09-2019,2,02-09-2019 08:30,P,A,Planned,200,150,\n"
    rows += "02-09-2019,3,02-09-2019 09:00,P,A,Forced,,,\n"
    forced, planned, blank = read(header + rows)
    assert (blank["reason"], blank["source"]["line"]) == ("missing_field", 4)
    assert (forced["forced_mw"], forced["start"], forced["end"]) == (6.5, at(0)[:19], at(1))
    assert (planned["planned_mw"], planned["end"]) == (150, at(2))
