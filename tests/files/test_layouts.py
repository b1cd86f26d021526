import csv
import io
import json
import os
import pty
import random
import subprocess
from contextlib import suppress

import pytest

from tests.faults.fuzzer import VALID
from tests.support.aemo import facility_scada, five_minute, nem12, register
from tests.support.commands import WEMSETTLE, wemsettle
from tests.support.events import OCTOBER, at, column, facility, only, scada
from tests.support.feed import NOW_US, Feed
from worker.files.layouts.guesses import class_by_code
from worker.files.read_options import DecimalMark, ReadOptions
from worker.files.reader import read_messages
from worker.files.tables.numbers import read_number
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import decode_event
from worker.model.dialects.dates import read_month
from worker.model.errors import CannotRunError

SCADA = facility_scada([(t, "P", name, 20 + 20 * t) for t in (0, 1) for name in ("A_WF1", "B")])


def events_in(paths, **options):
    return [json.loads(line.message) for line in read_messages(paths, ReadOptions(**options))]


def test_facility_scada_alone_gives_shares_and_says_what_was_assumed(saved):
    done = wemsettle("replay", "--finalise", "--latest", *saved(SCADA))
    assert done.returncode == 0
    assert "intermittent: A_WF1\n  scheduled: B\n" in done.stderr
    assert "A_WF1     60.0" in done.stdout
    assert "reform" not in done.stdout + done.stderr


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("start", ["2010-01-01T08:00", at(-48), at(1)])
def test_a_facility_event_outranks_a_guess_in_any_order_and_from_any_date(
    settle, caplog, order, start
):
    first, second = settle(*[SCADA, json.dumps(facility("A_WF1", start=start))][::order])
    assert (column(second, "participant")["A_WF1"], column(second, "mw")["A_WF1"]) == ("PA_WF1", 80)
    assert first["unregistered"] == ["A_WF1"] * (start == at(1))
    assert "A_WF1" not in caplog.text


def test_dropping_a_guess_revises_the_results_that_rested_on_it():
    (result,) = Feed(facility("A", assumed=True), scada("A", 0, 50)).send(
        facility("A", start=at(5))
    )
    assert (result["revision"], result["unregistered"]) == (2, ["A"])


@pytest.mark.parametrize("seed", range(4))
def test_guesses_follow_a_change_of_owner_and_end_with_the_month(settle, monkeypatch, seed):
    monkeypatch.setattr("worker.files.layouts.gatherer._ROWS_HELD", 1)
    rows = [(t, "OLD" if t < 2 else "NEW", "A", 50 + t) for t in range(4)]
    rows = [*random.Random(seed).sample(rows, 4), (OCTOBER, "P", "B", 50)]
    owners = [column(each, "participant") for each in settle(facility_scada(rows))]
    assert owners == [{"A": "OLD"}] * 2 + [{"A": "NEW"}] * 2 + [{"B": "P"}]


def test_the_wind_and_solar_farms_of_the_real_fleet_are_told_by_their_codes(shared):
    with (shared / "data/wem-facilities.csv").open() as file:
        fleet = [row for row in csv.DictReader(file) if "bio" not in row["fuel"]]
    guessed = {row["facility"] for row in fleet if class_by_code(row["facility"]) == "intermittent"}
    assert guessed == {row["facility"] for row in fleet if row["fuel"] in ("wind", "solar_utility")}


def test_a_facility_list_gives_registrations_and_credits(saved):
    paths = saved(
        "Participant Code,Participant Name,Facility Code,Facility Type,Capacity Credits (MW),"
        'Registered From\nP,"P, Ltd",A,Scheduled Gen,210.5,2/01/2012 8:00\n'
        "P,,B,Intermittent Gen,,\nP,,C_WF1,Non-Scheduled Gen,,\n"
        "P,,D,Non-Dispatchable Load,,\nP,,E,Demand Side Program,,\n"
    )
    listed = only("facility", events_in(paths))
    assert [(e["facility"], e["class"], e["assumed"]) for e in listed] == [
        *(("A", "scheduled", False), ("B", "intermittent", False)),
        *(("C_WF1", "intermittent", False), ("D", "load", False), ("E", "demand_side", False)),
    ]
    for price in (None, 9500):
        (credits,) = only("capacity", events_in(paths, monthly_price=price))
        assert (credits["credits_mw"], credits["from"]) == (210.5, "2012-01-02T08:00:00")
        assert (credits.get("monthly_price"), credits["whole_table"]) == (price, True)


def as_cell(value):
    if not isinstance(value, list):
        return value
    return " ".join(b if isinstance(b, str) else f"{b['mw']}@{b['price']}" for b in value)


def as_table(events, omit=()):
    names = [
        name for name in dict.fromkeys(k for event in events for k in event) if name not in omit
    ]
    writer = csv.DictWriter(text := io.StringIO(), names, extrasaction="ignore")
    writer.writeheader()
    writer.writerows({name: as_cell(value) for name, value in each.items()} for each in events)
    return text.getvalue()


def decoded(events):
    return [decode_event(json.dumps(event).encode(), NOW_US) for event in events]


def test_one_table_may_hold_every_type_of_event(saved):
    assert decoded(events_in(saved(as_table(VALID)))) == decoded(VALID)


@pytest.mark.parametrize("event", VALID, ids=lambda event: event["type"])
def test_a_table_of_one_type_is_known_by_its_columns_or_else_needs_its_type_stated(saved, event):
    paths, options = saved(as_table([event], omit=["type"])), {}
    if event["type"] in (
        "meter",
        "facility_risk",
        "obligation",
        "month_close",
        "week_close",
        "statement_request",
    ):
        with pytest.raises(CannotRunError):
            events_in(paths)
        options = {"event_type": event["type"]}
    elif event["type"] == "energy_requirement":  # its columns are those of `raise_requirement`
        options = {"event_type": event["type"]}
    assert decoded(events_in(paths, **options)) == decoded([event])


def test_a_band_with_no_price_is_rejected_with_advice(saved):
    paths = saved(f"participant,interval,submitted,bands\nP,{at(0)},{at(-9)},1 200@55\n")
    (rejected,) = read_messages(paths, ReadOptions())
    assert "`bands` has '1': write bands as MW@price" in rejected["message"]


def test_a_column_that_an_option_could_use_does_not_make_a_table_doubtful(saved):
    paths = saved(f"interval,balancing_price,requirement_mw,submitted\n{at(0)},40,900,by hand\n")
    assert events_in(paths) == [{"type": "price", "interval": at(0), "balancing_price": 40}]


def test_nem12_nets_a_facilitys_meters_across_files_and_knows_a_null_reading(saved, caplog):
    paths = saved(
        "nmi,facility\nNMI0000001,A\nNMI0000002,A\nNMI0000003,B\nNMI0000004,B\n",
        nem12(
            register("NMI0000001", "B1", {2: [1000] * 288}, 5, tail=",V"),
            "400,1,6,A,,\n400,7,7,N,,\n400,8,288,S14,,",
            register("NMI0000001", "Q1", {2: [77] * 48}, unit="kVArh"),
            register("NMI0000003", "B1", {2: [1] * 48}),
        ),
        nem12(register("NMI0000002", "E1", {2: [250_000, 1, "", *[0] * 45]}, unit="Wh")),
    )
    found = [(each["facility"], each["interval"], each["mwh"]) for each in events_in(paths)]
    assert found[:2] == [("A", at(-16), 5.75), ("A", at(-13), 6)]
    assert len(found) == 46
    assert "B: no file has its NMI NMI0000004, so it has no meter readings" in caplog.text


def test_nem12_with_an_unmapped_meter_or_no_end_says_so(settle, caplog):
    meters = nem12(register("NMI0000009", "B1", {2: [1] * 48}))
    (rejected,) = settle("nmi,facility\nNMI0000001,A\n", meters)
    assert rejected["message"] == "NMI 'NMI0000009' is not in the map of NMIs"
    settle("nmi,facility\nNMI0000009,A\n", meters.removesuffix("900\n"))
    assert "no 900 record, which may be cut short" in caplog.text


def test_a_repeated_five_minute_entry_replaces_the_first(saved):
    (reading,) = only(
        "scada", events_in(saved(five_minute({"A": [1] * 6}) + five_minute({"A": [2]})))
    )
    assert reading["mwh"] == 7


@pytest.mark.parametrize(
    ("cell", "mark", "number"),
    [
        *(("$1,234.50", None, 1234.5), ("($12.50)", None, -12.5), ("\u22123", None, -3)),
        *(("1.234,5", None, 1234.5), ("1\u00a0234,5", None, 1234.5), ("0,125", None, 0.125)),
        *(("1.234", None, 1.234), ("1.234", "comma", 1234), ("1,234", "comma", 1.234)),
        *(("1,234", "point", 1234), ("1,234,567", None, 1_234_567), ("12.5%", None, 0.125)),
    ],
)
def test_a_number_is_read_as_it_was_meant(cell, mark, number):
    assert float(read_number("x", cell, mark and DecimalMark(mark), fraction=True)) == number


@pytest.mark.parametrize("cell", ["1,23,4", "1.2.3", "5%", "12 MW", "-", "1e99999", "\u0663"])
def test_what_is_not_plainly_a_number_is_refused(cell):
    with pytest.raises(BadEventError):
        read_number("x", cell, None)


@pytest.mark.parametrize("cell", ["2019-09", "Sep-19", "9/2019", "September 2019", "1/09/2019"])
def test_a_month_is_read_as_a_spreadsheet_rewrites_it(cell):
    assert read_month("month", cell, month_first=False) == "2019-09"


def test_a_table_of_samples_skips_a_repeated_header_an_empty_row_and_a_blank_reading(read, caplog):
    rows = ["MW;time;facility", f"1,234;{at(0)};A", "mw;time;facility", ";;", f";{at(1)};A"]
    (sample,) = read("\n".join(rows), decimal_mark=DecimalMark.COMMA)
    assert (sample["type"], sample["mw"]) == ("scada_sample", 1.234)
    assert "1 blank `MW` cell(s) taken as missing readings, the first on line 5" in caplog.text


@pytest.mark.parametrize("options", [["--format=jsonl", "--latest"], ["--format=csv"], []])
def test_results_after_the_reform_say_that_they_apply_the_earlier_rules(saved, options):
    done = wemsettle("replay", *options, *saved(five_minute({"A": [9] * 12}, first=48 * 365 * 5)))
    assert "superseded_rules" in done.stdout


def test_a_large_file_is_read_in_pieces_with_a_bar_on_a_terminal_only(saved):
    paths = saved(
        facility_scada([(t, "P", f"F{n}", 20 + n) for t in range(480) for n in range(60)])
    )
    read_bytes = []
    next(read_messages(paths, ReadOptions(progress=read_bytes.append)))
    assert max(read_bytes) < sum(read_bytes) == paths[0].stat().st_size

    command, shown = [*WEMSETTLE, "replay", "--format=brief", *paths], b""
    assert b"Reading" not in subprocess.run(command, capture_output=True).stderr
    terminal, its_end = pty.openpty()
    with subprocess.Popen(
        command, stdout=subprocess.DEVNULL, stderr=its_end, env=os.environ | {"TERM": "xterm"}
    ):
        os.close(its_end)
        with suppress(OSError):
            while more := os.read(terminal, 4096):
                shown += more
    os.close(terminal)
    assert b"Reading" in shown and b"100%" in shown
