"""A file as people save it gives the same result as a clean one, or a message that says why."""

import csv
import gzip
import io
import json
from datetime import datetime

import pytest

from tests.support.aemo import (
    ISO_TIME,
    facility_scada,
    five_minute,
    nem12,
    register,
    workbook,
    zipped,
)
from tests.support.events import at, column, facility
from worker.files.read_options import AS_FOUND, DecimalMark
from worker.files.reader import read_messages
from worker.model.errors import CannotRunError

CLEAN = facility_scada(
    [
        (t, *each)
        for t in (0, 32, 11 * 48)
        for each in (("Pé", "A_G1", 103.021), ("Q", "B_WF1", 12.5))
    ]
)
EXCEL_EPOCH = datetime.fromisoformat("1899-12-30")


def delimited(text, delimiter, decimal="."):
    rows = csv.reader(io.StringIO(text))
    return "".join(
        delimiter.join(cell.replace(".", decimal) for cell in row) + "\n" for row in rows
    )


def dated(form, text=CLEAN):
    return ISO_TIME.sub(lambda time: form(datetime.fromisoformat(time[0])), text)


HEADER, ROWS = CLEAN.split("\n", 1)
FORMS = {
    "UTF-8 with a byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 with no mark": CLEAN.encode("utf-16-le"),
    "a Windows code page": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "tabs": delimited(CLEAN, "\t"),
    "Excel's Unicode text": delimited(CLEAN, "\t", ",").encode("utf-16"),
    "semicolons with decimal commas": "sep=;\n" + delimited(CLEAN, ";", ","),
    "upper case": f"{HEADER.upper()}\n{ROWS}",
    "lower case": f"{HEADER.lower().replace(' ', '_')}\n{ROWS}",
    "a title": f"Facility SCADA, September 2019,,,\nSource: AEMO\n\n{CLEAN}",
    "empty rows": CLEAN.replace("\n", "\n\n,,,,,,,\n \n"),
    "a header that wraps": CLEAN.replace("Energy Generated (MWh)", '"Energy\nGenerated (MWh)"'),
    "two files joined": f"{CLEAN}\ufeff{CLEAN}",
    "day-first dates": dated(lambda t: f"{t.day}/{t:%m/%Y} {t.hour}:{t:%M}"),
    "day-first with am and pm": dated(lambda t: f"{t:%d/%m/%y %I:%M:%S %p}"),
    "named months": dated(lambda t: f"{t:%d-%b-%y %H:%M} AWST"),
    "Excel's day numbers": dated(lambda t: f"{(t - EXCEL_EPOCH).total_seconds() / 86400:.8f}"),
    "gzip": gzip.compress(CLEAN.encode()),
    "zip": zipped(**{"a/scada.csv": CLEAN, "readme.txt": "Hello", "__MACOSX/._a": b"\0\5"}),
    "xlsx": workbook(CLEAN, ["Facility SCADA"], []),
    "xlsx in a zip, gzipped": gzip.compress(zipped(book=workbook(CLEAN))),
}


@pytest.mark.parametrize("form", FORMS)
def test_facility_scada_settles_alike_however_it_was_saved(settle, form):
    clean = settle(CLEAN)
    assert [column(each, "mw") for each in clean] == [{"A_G1": 206.042, "B_WF1": 25}] * 3
    assert settle(FORMS[form]) == clean


METERS = nem12(register("8001000001", "B1", {2: [50.125] * 48}, unit="MWH"))


@pytest.mark.parametrize(
    "content",
    [METERS.encode("utf-16"), delimited(METERS, ";", ","), workbook(METERS), zipped(a=METERS)],
    ids=["UTF-16", "semicolons", "xlsx", "zip"],
)
def test_nem12_settles_alike_however_it_was_saved(settle, content):
    standing = "nmi,facility\n80010000017,A\n", json.dumps(facility("A"))
    assert settle(*standing, content) == settle(*standing, METERS) != []


@pytest.mark.parametrize(
    "save", [lambda text: text.encode("utf-16"), lambda text: zipped(**{"a.json": text})]
)
def test_five_minute_json_settles_alike_however_it_was_saved(settle, save):
    quantities = {"A": [17.9] * 12}
    assert settle(save(five_minute(quantities, indent=2))) == settle(five_minute(quantities)) != []


def test_a_code_page_that_is_guessed_is_named_and_can_be_stated(settle, caplog):
    content = CLEAN.replace("Pé", "Pő").encode("cp1250")
    assert column(settle(content)[0], "participant")["A_G1"] == "Põ"
    assert "it is not UTF-8, so it was read as Windows-1252" in caplog.text
    assert column(settle(content, encoding="cp1250")[0], "participant")["A_G1"] == "Pő"


def test_a_month_first_date_anywhere_stops_the_run_before_any_result(settle, saved):
    rows = [(0, "P", f"F{n}", 50) for n in range(6000)] + [(11 * 48, "P", "F0", 50)]
    american = dated(lambda t: f"{t:%m/%d/%Y %H:%M}", facility_scada(rows))
    with pytest.raises(CannotRunError, match=r"file0:6002: '09/13/2019 08:00' has its month first"):
        next(read_messages(saved(american), AS_FOUND))
    assert settle(dated(lambda t: f"{t:%m/%d/%Y %H:%M}"), month_first=True) == settle(CLEAN)


def test_a_comma_that_could_be_either_mark_is_rejected_with_its_line(settle):
    table = f'type,facility,interval,mwh\nmeter,A,{at(0)},"1,234"\n'
    registered = json.dumps(facility("A", max_mw=2500))
    (rejected,) = settle(registered, table)
    assert rejected["source"]["line"] == 2
    assert "could mark decimals or thousands: give --decimal-mark" in rejected["message"]
    shown = settle(registered, f"{table}meter,A,{at(1)},1.5\n")
    assert column(shown[0], "mw") == {"A": 2468}


def test_readings_that_could_be_meter_or_scada_are_refused_until_one_is_named(settle):
    table = f"Readings\nfacility,interval,mwh\nA,{at(0)},50\n"
    with pytest.raises(CannotRunError, match=r"file0:2: the columns fit meter and scada events"):
        settle(table)
    (result,) = settle(json.dumps(facility("A")), table, event_type="meter")
    assert column(result, "source") == {"A": "meter"}


REFUSED = [
    (gzip.compress(bytes(2**21)), "unpacks to over 1 MiB"),
    (zipped(a=bytes(2**21)), "unpacks to over 1 MiB"),
    (zipped(a=gzip.compress(b"{}\n" + b" " * 2**21)), "unpacks to over 1 MiB"),
    (zipped(a=zipped(b=zipped(c=zipped(d=CLEAN)))), "packed more than 3 deep"),
    (zipped(a=CLEAN)[:-30], "damaged or cut short"),
    (gzip.compress(CLEAN.encode())[:-20] + bytes(8), "damaged"),
    (zipped(**{"xl/workbook.xml": "<"}), "the workbook is damaged"),
    (b"\xd0\xcf\x11\xe0" + bytes(99), "save it as .xlsx"),
    (five_minute({"A": [1] * 6})[:-9], "the JSON is damaged or cut short"),
    ('{"facilityScadaDispatchIntervals": ' + "[" * 99, "nests more than 32"),
    ('{"facilityScadaDispatchIntervals": ["' + "x" * 99_999, "a value is over"),
    (CLEAN.replace("EOI Quantity (MW)", "Facility"), "two columns are named `facility`"),
    (METERS, "give --nmi-map"),
]


@pytest.mark.parametrize(("content", "complaint"), REFUSED, ids=[each for _, each in REFUSED])
def test_a_file_that_is_too_large_or_damaged_is_refused_with_the_cause(settle, content, complaint):
    with pytest.raises(CannotRunError, match=complaint):
        settle(content, max_unpacked_mib=1)


def test_nem12_with_commas_for_thousands_is_not_read_a_thousand_times_too_small(settle, saved):
    grouped = nem12(register("8001000001", "B1", {2: ['"50,000"'] * 48}))
    (nmi_map,) = saved("nmi,facility\n8001000001,A\n")
    (rejected,) = settle(json.dumps(facility("A")), grouped, nmi_map=nmi_map)
    assert "give --decimal-mark" in rejected["message"]
    told = settle(
        json.dumps(facility("A")), grouped, nmi_map=nmi_map, decimal_mark=DecimalMark.POINT
    )
    assert column(told[0], "mw") == {"A": 100}


def test_names_that_differ_only_in_case_stay_apart_with_a_warning(settle, caplog):
    settle(facility_scada([(0, "P", "A_G1", 50), (1, "P", "a_g1", 50), (1, "p.", "B_G1", 9)]))
    assert "'a_g1' on line 3 and 'A_G1' are taken as two facilities" in caplog.text
    assert "'p.' on line 4 and 'P' are taken as two participants" in caplog.text
