"""AEMO's files for the five-minute runway, and users' own tables of its events."""

import json
from datetime import datetime

import pytest

from tests.support.events import column, only
from tests.support.today import when
from worker.model.errors import CannotRunError

EXTRACTED = "20/03/2024 08:00:00"


def table(headings, rows, extracted=EXTRACTED):
    """As AEMO writes one: newest first, and `Extracted At` on the first row alone."""
    lines = [f"Dispatch Interval,{headings},Extracted At"]
    for at, cells in sorted(rows, key=lambda row: -row[0]):
        start = f"{datetime.fromisoformat(when(at)):%d/%m/%Y %H:%M:%S}"
        lines.append(f'"{start}",{cells},{extracted * (len(lines) == 1)}')
    return "\n".join([*lines, ""])


def scada(count, mwh=10, names="AB", **options):
    rows = [(at, f"{name},{mwh}") for at in range(count) for name in names]
    return table("Facility Code,Average MWh", rows, **options)


def brief(events, *fields):
    return [tuple(each.get(field) for field in fields) for each in events]


@pytest.mark.parametrize("count", [7, 600])
def test_five_minute_scada_gives_its_own_events_and_the_engine_makes_the_half_hours(
    read, settle, count
):
    events = read(text := scada(count))
    assert brief(only("dispatch_scada", events)[::2], "dispatch_interval", "mwh") == [
        (when(at), 10) for at in range(count)
    ]
    assert only("scada", events) == []
    results = settle(text)
    assert len(only("contingency", results)) == count
    assert [column(each, "mw") for each in only("runway", results)] == [{"A": 120, "B": 120}] * (
        count // 6
    )


def test_five_minute_scada_from_before_the_reform_is_added_up_into_half_hours(read):
    events = read(scada(6).replace("/2024", "/2019"))
    assert brief(only("scada", events), "facility", "mwh") == [("A", 60), ("B", 60)]


def test_json_scada_feeds_it_too(read):
    entries = [{"dispatchInterval": when(0), "code": "A", "quantity": -1.5}]
    events = read(json.dumps({"data": {"facilityScadaDispatchIntervals": entries}}))
    assert brief(only("dispatch_scada", events), "facility", "mwh") == [("A", -1.5)]


def test_two_files_can_each_have_part_of_a_half_hour(settle):
    files = (
        table("Facility Code,Average MWh", [(at, "A,10") for at in half])
        for half in (range(3, 6), range(3))
    )
    assert column(*only("runway", settle(*files)), "mw") == {"A": 120}


def test_a_dispatch_interval_that_had_ended_is_no_placeholder(read):
    events = read(scada(6, names="A", extracted="01/03/2024 08:11:00"), month_first=False)
    assert brief(only("dispatch_scada", events), "dispatch_interval") == [(when(0),), (when(1),)]


def test_generating_units_are_added_up_and_a_flag_keeps_its_half_hour(read):
    rows = [(at, f"A,{unit},2,no") for at in range(6) for unit in ("U1", "U2")]
    text = table("Facility,Unit ID,MWh,Synchronised", rows)
    events = read(text, event_type="scada")
    assert brief(only("dispatch_scada", events), "mwh") == [(4,)] * 6
    assert brief(only("scada", events), "mwh", "synchronised") == [(24, False)]
    lacking = read(table("Facility,Unit ID,MWh,Synchronised", rows[1:]), event_type="scada")
    assert brief(lacking, "dispatch_interval") == [(when(at),) for at in range(1, 6)]


def test_beside_five_minute_events_a_part_never_passes_for_a_half_hour(read, caplog):
    rows = [f"meter,A,{when(0)},,6", f"dispatch_scada,A,,{when(1)},1", f"meter,A,,{when(6)},1"]
    whole, own = read("\n".join(["type,facility,interval,dispatch_interval,mwh", *rows]))
    assert brief([whole, own], "type", "mwh") == [("meter", 6), ("dispatch_scada", 1)]
    assert "1 half hour(s) taken as missing, for want of a part" in caplog.text


def test_five_minute_meter_readings_are_no_scada(read):
    events = read(table("Facility,MWh", [(at, "A,1") for at in range(6)]), event_type="meter")
    assert brief(events, "type", "mwh") == [("meter", 6)]


@pytest.mark.parametrize("padding", [0, 3000])  # so that the rows at fault are read by column too
def test_a_price_table_names_each_row_at_fault_and_keeps_the_rest(read, caplog, padding):
    rows = [(0, "9,26.1,"), (1, "9,,"), (2, "9,x,"), (3, "9,-4,DispatchEngineFailedToRun")]
    rows += [(4, "9,5,AffectedDispatchInterval"), (4.5, "9,1,"), (-(10**5), "9,1,"), (9999, "9,0,")]
    rows += [(at, "9,7,") for at in range(10, 10 + padding)]
    headings = "Energy Clearing Price,Contingency Raise Clearing Price,Failure Reason"
    found = read(table(headings, rows).replace("Extracted At", "extracted_at"))  # a user's own
    prices = sorted(brief(only("raise_price", found), "dispatch_interval", "price"), key=str)
    assert {at[:16]: price for at, price in prices if price != 7} == {
        when(at)[:16]: price for at, price in ((0, 26.1), (3, -4), (4, 5))
    }
    assert len(prices) == 3 + padding
    assert sorted(each["reason"] for each in only("rejected", found)) == [
        *("invalid_field", "misaligned_interval", "out_of_range")
    ]
    for remark in ("1 blank `Contingency Raise", "1 placeholder", "'AffectedDispatchInterval'"):
        assert remark in caplog.text


@pytest.mark.parametrize("count", [2, 1500])
def test_a_blank_in_the_schedule_is_not_enabled_and_the_files_give_dollars(settle, caplog, count):
    schedule = [(at, cells) for at in range(count) for cells in ("A,100,", "B,50,25.5")]
    results = settle(
        scada(count),
        table("Facility Code,Energy Schedule,Contingency Raise Schedule", schedule[2:]),
        table("Contingency Raise Requirement", [(at, "20") for at in range(count)]),
        table("Contingency Raise Clearing Price", [(at, "24") for at in range(count)]),
    )
    costs = brief(only("contingency", results), "cost", "cost_source")
    assert costs == [(40, "requirement"), *[(51, "enablement")] * (count - 1)]
    assert "missing readings" not in caplog.text


@pytest.mark.parametrize("order", [1, -1])
def test_the_later_extract_of_a_price_wins(settle, order):
    prices = [
        table("Contingency Raise Clearing Price", [(at, price) for at in range(20)], extracted)
        for price, extracted in ((9, EXTRACTED), (5, "21/03/2024 08:00:00"))
    ]
    assert {e["price"] for e in only("contingency", settle(scada(20), *prices[::order]))} == {5}


def test_a_schedule_with_no_facility_is_refused(read):
    with pytest.raises(CannotRunError, match="no column for `facility`"):
        read(table("Contingency Raise Schedule", [(0, "5")]))


def report(**more):
    risks = [
        {"facilityCode": "A", "facilityRiskValue": 120},
        {"facilityCode": "B", "facilityRiskValue": 60.5},
    ]
    line = {"networkContingency": "N", "networkRiskValue": 240, "associatedFacilityCodes": ["B"]}
    lists = {
        "facilityRiskCalculations": [{"dispatchInterval": when(0), "facilityRisks": risks}],
        "networkRiskCalculations": [{"dispatchInterval": when(0), "networkRisks": [line]}],
    }
    return {"data": more | lists}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("others", [0, 3000])
def test_the_trading_day_report_gives_both_risks_wherever_they_are_in_it(settle, indent, others):
    earlier = {"prices": [{"dispatchInterval": when(0), "price": 1}] * others}
    (result,) = settle(json.dumps(report(**earlier), indent=indent))
    assert (column(result, "risk_mw"), result["network_component"]) == ({"A": 120, "B": 60.5}, 0.5)


def test_a_reports_bad_values_are_rejected_one_by_one(read):
    written = report()
    entries = written["data"]["facilityRiskCalculations"]
    for value in (-1, None, "high"):
        entries[0]["facilityRisks"].append({"facilityCode": "C", "facilityRiskValue": value})
    entries += [{"dispatchInterval": when(0.5), "facilityRisks": []}, {"facilityRisks": []}, 7]
    found = read(json.dumps(written, indent=1))
    assert [each["mw"] for each in only("facility_risk", found)] == [120, 60.5, 0]
    assert sorted(each["reason"] for each in only("rejected", found)) == [
        *("invalid_field", "misaligned_interval", "missing_field", "missing_field")
    ]


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda text: text[:-30], "damaged or cut short"),
        (lambda text: text.replace('["B"]', "[" * 40 + "]" * 40), "nests more than"),
        (lambda text: text.replace('["B"]', str([0] * 200_000)), "over 200,000 values"),
    ],
)
def test_a_report_that_is_cut_or_past_a_limit_is_refused(read, spoil, cause):
    with pytest.raises(CannotRunError, match=cause):
        read(spoil(json.dumps(report())))


@pytest.mark.parametrize(
    ("text", "options", "fields"),
    [
        ("dispatch_interval,price\n{},9", {}, {"type": "raise_price", "price": 9}),
        ("Dispatch Interval,Facility,MWh\n{},A,9", {}, {"type": "dispatch_scada", "mwh": 9}),
        ("dispatch_interval,facility,mw\n{},A,9", {"event_type": "facility_risk"}, {"mw": 9}),
        ("dispatch_interval,facility,mw\n{},A,9", {"event_type": "scada"}, {"mwh": 0.75}),
        (
            "type,dispatch_interval,facility,value,unit\ndispatch_scada,{},A,24,MW",
            {},
            {"mwh": 2},
        ),
        (
            "dispatch_interval,facility,mw,performance_factor\n{},A,9,80%",
            {},
            {"type": "raise_enablement", "performance_factor": 0.8},
        ),
        *(
            (
                f"contingency,dispatch_interval,mw,facilities\nN,{{}},9,{cell}",
                {},
                {"facilities": ("A", "B")},
            )
            for cell in ("A B", "A;B", '"A, B"', '"[""A"",""B""]"')
        ),
        ("contingency,dispatch_interval,mw,facilities,note\nN,{},9,A,x", {}, {"mw": 9}),
    ],
)
def test_a_plain_table_of_five_minute_events_is_read(read, text, options, fields):
    (event,) = read(text.format("1/3/2024 8:05"), **options)
    assert event.items() >= fields.items()
    assert event["dispatch_interval"].startswith("2024-03-01T08:05")


@pytest.mark.parametrize("headings", ["facility,mw", "Generation (MW),Region", "Unit,mw"])
def test_a_five_minute_table_that_does_not_say_what_it_holds_is_not_guessed_at(read, headings):
    with pytest.raises(CannotRunError):
        read(f"dispatch_interval,{headings}\n{when(0)},1,2\n")


@pytest.mark.parametrize("padding", [0, 3000])
def test_the_requirements_give_the_energy_requirement_too(read, padding):
    rows = [(0, "2553.33,226.1"), (1, ",225"), (2, "2500,"), (3, "-1,224"), (4.5, "2500,223")]
    rows += [(at, "7,7") for at in range(10, 10 + padding)]
    found = read(table("Energy Requirement,Contingency Raise Requirement", rows))
    values = {
        kind: dict(brief(only(kind, found), "dispatch_interval", "mw"))
        for kind in ("energy_requirement", "raise_requirement")
    }
    padded = {when(at): 7 for at in range(10, 10 + padding)}
    assert values["energy_requirement"] == {when(0): 2553.33, when(2): 2500} | padded
    assert [mw for mw in sorted(values["raise_requirement"].values()) if mw != 7] == [
        *(224, 225, 226.1)
    ]
    assert sorted(each["reason"] for each in only("rejected", found)) == [
        *("misaligned_interval", "out_of_range")
    ]
