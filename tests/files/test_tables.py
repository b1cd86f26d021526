"""Tables as people have them: other names, units, times, parts and shapes."""

import io
import json
from datetime import UTC, datetime, time

import openpyxl
import pyarrow as pa
import pytest
import xlwt
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from pyarrow import parquet

from tests.support.events import at, only
from worker.files.read_options import DecimalMark
from worker.model.calendar import format_time, parse_time_us
from worker.model.errors import CannotRunError

HALF_PAST_FIVE = 19  # in the afternoon of 2 September 2019
MIDNIGHT = 32  # that ends that day


def readings(found):
    assert only("rejected", found) == []
    return [(each["facility"], each["interval"], each["mwh"]) for each in only("meter", found)]


def awst(text):
    return format_time(parse_time_us(text))


TIMES = [
    ("Interval Ending", "2/9/2019 24:00", MIDNIGHT - 1),
    ("Period End (UTC)", "2019-09-02 10:00", HALF_PAST_FIVE),
    ("Start,End", "2019-09-02 17:30,2019-09-02 17:59:59", HALF_PAST_FIVE),
    ("Date,Start Time,End Time", "2/9/2019,23:30,00:00", MIDNIGHT - 1),
    ("Trading Date,Time", "2/9/2019,00:00", MIDNIGHT),
    ("Trading Date,Interval Ending", "2/9/2019,08:00", 47),
    ("Trading Date,Interval Ending", "2/9/2019,24:00", MIDNIGHT - 1),
    ("Date,Time", "3/9/2019,12:00 AM", MIDNIGHT),
    ("Date,Time", "43710,0.729166667", HALF_PAST_FIVE),
    ("Date,Interval", "2/9/2019,08:00-08:30", 0),
    ("Date,Interval", "2/9/2019,23:30 - 00:00", MIDNIGHT - 1),
    ("Interval", "2019-09-02 17:30-18:00", HALF_PAST_FIVE),
    ("Trading Day,Interval", "2019-09-02,48", 47),
    ("Date,Period", "20190902,20", HALF_PAST_FIVE),
    ("Interval Date,Interval Time", "2/9/2019,17:30", HALF_PAST_FIVE),
    ("Interval Date,Interval No", "2/9/2019,20", HALF_PAST_FIVE),
    ("Interval,TZ", "2019-09-02 19:30,Australia/Sydney", HALF_PAST_FIVE),
    ("Interval,Time Zone", "2019-09-02T17:30+08:00,UTC", HALF_PAST_FIVE),
    ("Interval (UTC),Interval (AWST)", "2019-09-02 09:30,2019-09-02 17:30", HALF_PAST_FIVE),
    ("Interval", "1567416600000", HALF_PAST_FIVE),
    ("Interval", "43710.7292", HALF_PAST_FIVE),
    ("Interval", "2019-09-02 17:30:00.004", HALF_PAST_FIVE),
]


@pytest.mark.parametrize(("headings", "cells", "interval"), TIMES)
def test_an_interval_is_found_however_it_is_written(read, headings, cells, interval):
    found = read(f"Facility,{headings},MWh\nA,{cells},5\n", event_type="meter")
    assert readings(found) == [("A", at(interval), 5)]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Interval Start,Interval End", "2019-09-02 17:30,2019-09-02 18:30"),
        ("Interval (UTC),Interval (AWST)", "2019-09-02 17:30,2019-09-02 17:30"),
        ("Trading Date,Trading Interval", "2019-09-05,2019-09-02 17:30"),
        ("Trading Interval,Dispatch Interval", "2019-09-02 17:30,2019-09-02 18:00"),
    ],
)
def test_two_times_that_disagree_are_an_error_that_names_both(read, headings, cells):
    (rejected,) = read(f"type,Facility,{headings},MWh\nmeter,A,{cells},5\n")
    assert all(f"`{each}`" in rejected["message"] for each in headings.split(","))
    assert rejected["source"]["line"] == 2


@pytest.mark.parametrize(
    ("headings", "cells", "mwh"),
    [
        ("Energy (kWh)", "1234.5", 1.2345),
        ("Sent Out Wh", "7", 0.000007),
        ("Average MW", "301", 150.5),
        ("Value,UOM", "2500,KWH", 2.5),
        ("Value,Unit", "2500,kW", 1.25),
        ("kWh,MWh", "1,2", 2),
    ],
)
def test_a_unit_is_honoured(read, headings, cells, mwh):
    found = read(f"type,facility,interval,{headings}\nmeter,A,{at(0)},{cells}\n")
    assert readings(found) == [("A", at(0), mwh)]


def test_a_row_of_units_under_the_header_is_honoured(read):
    found = read("Facility,Interval,Energy\n,UTC,kWh\nA,2019-09-02 00:00,500\n", event_type="meter")
    assert readings(found) == [("A", at(0), 0.5)]


@pytest.mark.parametrize("unit", ["kVArh", "MWh"])
def test_a_unit_that_cannot_be_meant_is_rejected(read, unit):
    rows = f"meter,A,{at(0)},5,kWh\nmeter,A,{at(1)},5,{unit}\n"
    found = read(f"type,facility,interval,kWh,unit\n{rows}")
    assert [each["type"] for each in found] == ["rejected", "meter"]


def test_an_outage_may_have_its_dates_and_times_apart_and_be_in_kw(read):
    header = "Facility Code,Start Date,Start Time,End Date,End Time,Forced Outage (kW)\n"
    (span,) = read(f"{header}A,2/9/2019,8:00,2/9/2019,24:00,1500\n")
    assert (awst(span["start"]), awst(span["end"]), span["forced_mw"]) == (at(0), at(MIDNIGHT), 1.5)


def test_each_unused_column_is_named_once_for_a_command(read, caplog):
    table = f"type,facility,interval,mwh,Loss Factor,,\nmeter,A,{at(0)},5,0.98,x,\n"
    assert len(read(table, table)) == 2
    assert caplog.messages[0].endswith("file0: column(s) not used: `Loss Factor`, `column 6`")
    assert len(caplog.messages) == 1


def test_a_cell_that_its_rows_type_has_no_use_for_is_named(read, caplog):
    read(f"type,facility,interval,mwh,synchronised\nscada,A,{at(0)},5,N\nmeter,A,{at(0)},5,N\n")
    assert "1 `synchronised` cell(s) not used by `meter` events, the first on line 3" in caplog.text


def test_a_bad_status_is_a_missing_reading_and_a_strange_one_is_mentioned(read, caplog):
    rows = "".join(f"meter,A,{at(t)},5,{q}\n" for t, q in enumerate(["Good", "Bad Input", "Teal"]))
    found = read(f"type,facility,interval,mwh,Quality\n{rows}")
    assert [each[1] for each in readings(found)] == [at(0), at(2)]
    assert "1 reading(s) with a bad `Quality`" in caplog.text
    assert "'Teal' is taken as good" in caplog.text


def by_meter(rows, heading="NMI"):
    lines = (f"meter,A,{meter},{at(t)},{mwh}\n" for meter, t, mwh in rows)
    return f"type,facility,{heading},interval,mwh\n{''.join(lines)}"


@pytest.mark.parametrize("heading", ["NMI", "Meter ID", "Unit"])
def test_a_facilitys_meters_add_up_and_one_that_is_absent_leaves_it_missing(read, heading):
    rows = [("X", 0, 0.1), ("X", 1, 1), ("X", 2, 1), ("X", 3, 1), ("Y", 0, 0.2), ("Y", 2, "")]
    assert readings(read(by_meter([*rows, ("Total", 0, 0.3)], heading))) == [("A", at(0), 0.3)]


def test_a_meter_that_takes_over_from_another_is_not_missing_before(read):
    found = read(by_meter([("OLD", 0, 1), ("OLD", 1, 2), ("NEW", 2, 3)]))
    assert [each[2] for each in readings(found)] == [1, 2, 3]


def test_import_is_taken_from_export_and_is_no_reading_alone(read):
    assert readings(read(by_meter([("B1", 0, 9), ("E1", 0, 2), ("Q1", 0, 5)], "Suffix"))) == [
        ("A", at(0), 7)
    ]
    assert read(by_meter([("E1", 0, 2)], "Suffix")) == []
    flows = by_meter([("Export", 0, 9), ("Import", 0, 2)], "Direction")
    assert readings(read(flows)) == [("A", at(0), 7)]


def test_the_samples_of_a_facilitys_units_add_up(read):
    rows = [("U1", 0, 100), ("U1", 10, 110), ("U2", 0, 50), ("U1", 30, 100)]
    lines = "".join(f"{at(0, minutes)},A,{unit},{mw}\n" for unit, minutes, mw in rows)
    assert [each["mw"] for each in read(f"time,facility,unit,mw\n{lines}")] == [150, 160]


@pytest.mark.parametrize(("heading", "first"), [("Interval", 0), ("Interval Ending", 15)])
def test_rows_that_are_evenly_spaced_within_half_hours_are_parts(read, caplog, heading, first):
    lines = "".join(f"meter,A,{at(0, first + 15 * n)},{n + 1}\n" for n in range(5))
    found = read(f"type,facility,{heading},mwh\n{lines}")
    assert readings(found) == [("A", at(0), 3), ("A", at(1), 7)]
    assert "15 minutes apart" in caplog.text


def test_five_minute_scada_and_half_hourly_meter_readings_may_share_a_table(read):
    rows = [f"scada,A,{at(0, 5 * part)},1\n" for part in range(6)] + [f"meter,A,{at(0)},5\n"]
    found = read("".join(["type,facility,interval,mwh\n", *rows]))
    assert [(each["type"], each["mwh"]) for each in found] == [("scada", 6), ("meter", 5)]


def test_one_stray_time_does_not_turn_the_other_rows_into_parts(read):
    lines = "".join(f"meter,A,{at(0, minutes)},5\n" for minutes in (0, 30, 45, 60))
    found = read(f"type,facility,interval,mwh\n{lines}")
    assert [each.get("reason") for each in found] == ["misaligned_interval", None, None, None]


@pytest.mark.parametrize("kind", ["meter", "outage"])
def test_rows_for_one_interval_that_are_not_shown_to_be_parts_get_a_warning(read, caplog, kind):
    rows = "".join(f"{kind},A,{at(t)},5,5\n" for t in (0, 1, 0))
    read(f"type,facility,interval,mwh,forced_mw\n{rows}")
    assert "1 row(s) repeat an earlier one's time" in caplog.text
    assert "the first on line 4" in caplog.text


@pytest.mark.parametrize(
    "row", ["meter,TOTAL,{},5", "meter,Grand Total,{},5", "Total,,,5", "meter,A,Total,5"]
)
def test_a_total_is_not_a_facility(read, caplog, row):
    found = read(f"type,facility,interval,mwh\nmeter,A,{at(0)},5\n{row.format(at(0))}\n")
    assert readings(found) == [("A", at(0), 5)]
    assert "1 row(s) skipped as totals" in caplog.text


def test_samples_that_are_newest_first_are_not_late(settle):
    lines = "".join(f"{at(t)},A,100\n" for t in reversed(range(200)))
    assert only("rejected", settle(f"time,facility,mw\n{lines}")) == []


def test_a_table_may_have_a_column_for_each_facility(read, caplog):
    table = (
        "Sent-out energy\nDate;Interval Ending;A (kWh);B_G1;Total;Comment\n"
        "2/9/2019;8:30;1500,5;2;3,5;fine\n2/9/2019;9:00;;x;;\nsoon;9:30;1;1;2;\n"
    )
    found = read(table, event_type="meter")
    assert readings(only("meter", found)) == [("A", at(0), 1.5005), ("B_G1", at(0), 2)]
    assert [(each["source"]["line"], each["message"][:6]) for each in only("rejected", found)] == [
        (4, "`B_G1`"),
        (5, "`date`"),
    ]
    assert "column(s) not used: `Total`, `Comment`" in caplog.text
    samples = read(f"Timestamp,A,B.kW\n{at(0)},1,2\n", event_type="scada_sample")
    assert [(each["facility"], each["mw"]) for each in samples] == [("A", 1), ("B", 0.002)]


def test_a_renamed_column_keeps_its_unit_and_outranks_the_one_that_had_the_name(read, caplog):
    table = f"Site,Facility,When,Net (kWh),Status\nA,Plant A,{at(0)},500,Bad\n"
    column = ["site=facility", "When=interval", "Net (kWh)=mwh", "Status=ignore", "Typo=version"]
    assert readings(read(table, event_type="meter", column=column)) == [("A", at(0), 0.5)]
    assert "--column names 'typo', which no table has" in caplog.text
    with pytest.raises(CannotRunError, match="no event has a field `site`"):
        read(table, column=["Facility=site"])


@pytest.mark.parametrize(
    ("header", "advice"),
    [
        (
            "Dispatch Interval,Facility Code,Total",
            "five-minute facility SCADA, but lacks `Average MWh`",
        ),
        ("Tag,Timestamp,MW", "`scada_sample` events, but lacks `facility`. --column"),
        ("Facility,NMI,Interval,Gross kWh", "`meter` events, but lacks `mwh`"),
        ("Facility,Start,Forced (MW)", "`outage_span` events, but lacks `end`"),
        ("Trading Interval,A_G1,B_G1", "If it has a column for each facility, give --event-type"),
    ],
)
def test_an_unknown_table_is_told_its_nearest_layout(read, header, advice):
    with pytest.raises(CannotRunError) as refusal:
        read(f"{header}\n1,2,3\n")
    assert advice in str(refusal.value)


def as_parquet(columns):
    parquet.write_table(pa.table(columns), saved := io.BytesIO())
    return saved.getvalue()


def test_parquet_is_read_with_its_types_and_zones(read):
    start = datetime.fromisoformat(at(0)).astimezone(UTC)
    columns = {"facility": ['A,"1"', "B", "C"], "interval": [start] * 3}
    content = as_parquet(columns | {"mwh": pa.array([1.234, None, 0.1], pa.float32())})
    found = read(content, event_type="meter")
    assert readings(found) == [('A,"1"', at(0), 1.234), ("C", at(0), 0.1)]
    with pytest.raises(CannotRunError, match="damaged"):
        read(content[:-9])


def test_workbooks_old_and_new_are_read_with_their_dates_and_clocks(read):
    day = datetime.fromisoformat("2019-09-02")
    rows = [["Facility", "Date", "Time", "MWh"], ["A", day, time(17, 30), 1.234]]
    old, new = xlwt.Workbook(), openpyxl.Workbook()
    sheet = old.add_sheet("Data")
    for number, row in enumerate(rows):
        new.active.append(row)
        for place, (cell, form) in enumerate(zip(row, ["", "D/M/YY", "h:mm", ""], strict=True)):
            sheet.write(number, place, cell, xlwt.easyxf(num_format_str=form or "General"))
    for book in (old, new):
        book.save(saved := io.BytesIO())
        found = read(saved.getvalue(), event_type="meter")
        assert readings(found) == [("A", at(HALF_PAST_FIVE), 1.234)]


@pytest.mark.parametrize("indent", [None, 2])
def test_a_json_array_is_read_item_by_item(read, indent):
    items = [
        {"facility": name, "interval": at(0), "mwh": mwh} for name, mwh in (("]", 1), ("B", "x"))
    ]
    good, bad = read(json.dumps(items, indent=indent), event_type="meter")
    assert (good["facility"], bad["source"]["line"]) == ("]", 7 if indent else 1)
    with pytest.raises(CannotRunError, match="cut short"):
        read(json.dumps(items, indent=indent)[:-1])


@pytest.mark.parametrize(
    ("header", "row", "named", "unnamed"),
    [
        ("dispatch_interval,mw", "2024-03-01 08:00,9", "energy_requirement", "raise_requirement"),
        ("interval,facility,mw", "2024-03-01 08:00,A,9", "obligation", "meter and scada"),
    ],
)
def test_a_type_with_the_columns_of_commoner_ones_is_read_only_when_named(
    read, header, row, named, unnamed
):
    stated = read(f"{header}\n{row}\n", event_type=named)
    assert [(each["type"], each["mw"]) for each in stated] == [(named, 9)]
    assert read(f"type,{header}\n{named},{row}\n") == stated
    try:
        (guess,) = (each["type"] for each in read(f"{header}\n{row}\n"))
    except CannotRunError as error:
        guess = str(error).partition("the columns fit ")[2].partition(" events")[0]
    assert guess == unnamed


def test_obligations_may_be_headed_rcoq(read):
    text = "Trading Interval,Facility Code,RCOQ (MW)\n2024-03-01 08:00,A,207.076\n"
    assert [each["mw"] for each in read(text, event_type="obligation")] == [207.076]


def test_credits_need_no_price_but_a_column_that_may_be_one_is_named(read, caplog):
    (bare,) = read("facility,from,credits_mw\nA,2019-10-01 08:00,50\n")
    assert (bare["credits_mw"], "monthly_price" in bare, caplog.text) == (50, False, "")
    assert read("facility,from,credits_mw,Rate\nA,2019-10-01 08:00,50,9000\n") == [bare]
    assert "column(s) not used: `Rate`" in caplog.text
    assert "--column HEADING=monthly_price" in caplog.text


@pytest.mark.parametrize(
    ("heading", "good", "bad"),
    [
        *(("Quality", "192", bad) for bad in ("0", "24", "64", "8.0", "0x18")),
        ("Quality", "216", "2147483648"),
        ("Quality Code", "192", "0x40000000"),
        ("Quality", "true", "FALSE"),
        ("Is Valid", "1", "0"),
    ],
)
def test_codes_and_flags_of_quality_are_understood(read, heading, good, bad):
    rows = f"meter,A,{at(0)},5,{good}\nmeter,A,{at(1)},0,{bad}\n"
    assert readings(read(f"type,facility,interval,mwh,{heading}\n{rows}")) == [("A", at(0), 5)]


def test_a_code_that_is_good_or_bad_by_the_system_is_not_guessed_at(read):
    (rejected,) = read(f"type,facility,interval,mwh,Quality\nmeter,A,{at(0)},5,0\n")
    assert "good in some systems and bad in others" in rejected["message"]


@pytest.mark.parametrize(
    ("headings", "cells", "mwh"),
    [
        ("Export (MWh),Import (MWh)", "152,2", [150]),
        ("Import kWh,Export kWh", "-2000,152000.5", [150.0005]),
        ("Generation (MWh),Consumption (kWh)", "0,250", [-0.25]),
        ("Export MW,Import MW", "304,4", [150]),
        ("Export,Import,Unit", "152,2,kWh", [0.15]),
        ("Export (MWh),Import (MWh),Net (MWh)", "152,2,149", [149]),
        ("Export (MWh),Import (MWh)", "152,", []),
    ],
)
def test_a_column_of_import_is_taken_from_one_of_export(read, headings, cells, mwh):
    found = read(f"Facility,Interval,{headings}\nA,{at(0)},{cells}\n", event_type="meter")
    assert [each[2] for each in readings(found)] == mwh


def test_a_register_that_may_repeat_another_leaves_the_reading_missing(read):
    (rejected,) = read(by_meter([("B1", 0, 9), ("D1", 0, 2)], "Suffix"))
    assert "the register D1 is an average" in rejected["message"]


def test_a_quoted_cell_may_hold_line_breaks_wherever_a_chunk_ends(read, monkeypatch):
    rows = "".join(f'meter,A,{at(t)},5,"tube leak\n\nsee ""report"""\n' for t in range(40))
    monkeypatch.setattr("worker.files.contents.PIECE_BYTES", 400)
    for piece_bytes in range(100, 170):
        monkeypatch.setattr("worker.files.text.PIECE_BYTES", piece_bytes)
        assert len(readings(read(f"type,facility,interval,mwh,Note\n{rows}"))) == 40


@pytest.mark.parametrize("place", range(3))
@pytest.mark.parametrize("note", ["", '"fine"'])
def test_an_unclosed_quote_loses_only_its_own_row(read, place, note):
    rows = [f"meter,A,{at(t)},5,{note}\n" for t in range(3)]
    rows[place] = f'meter,A,{at(place)},5,"a 5 inch\n'
    rejected, *rest = read("".join(["type,facility,interval,mwh,Note\n", *rows]))
    assert (rejected["source"]["line"], len(rest)) == (place + 2, 2)
    assert "quote is not closed" in rejected["message"]


def test_a_byte_that_is_not_text_loses_its_row_only_in_a_column_that_is_used(read):
    rows = f"meter,A,{at(0)},5,caf@\nmeter,B@,{at(0)},5,\n".encode().replace(b"@", b"\xe9")
    rejected, kept = read(b"type,facility,interval,mwh,Note\n" + rows, encoding="utf-8")
    assert (kept["facility"], rejected["source"]["line"]) == ("A", 3)
    assert "give --encoding" in rejected["message"]


def test_an_index_that_pandas_saved_with_no_name_is_the_time(read):
    found = read(",facility,mwh\n2019-09-02 08:00:00,A,5\n", event_type="meter")
    assert readings(found) == [("A", at(0), 5)]


def saved_book(rows, merges=(), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cells in merges:
        book.active.merge_cells(cells)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def test_serial_dates_count_from_their_own_workbooks_day_0(read):
    rows = [["Facility", "Interval", "MWh"], ["A", 43710 - 1462 + 1 / 3, 5]]
    found = read(saved_book(rows, epoch=CALENDAR_MAC_1904), event_type="meter")
    assert readings(found) == [("A", at(0), 5)]


def test_a_merged_label_is_each_rows_and_a_merged_quantity_is_not_guessed_at(read):
    rows = [["Readings"], ["Facility", "Date", "Time", "MWh"], ["A", "2019-09-02", "8:00", 1]]
    rows += [[None, None, "8:30", 2], ["B", None, "8:00", 3], [None, None, "8:30", None]]
    book = saved_book(rows, ["A1:D1", "A3:A4", "A5:A6", "B3:B6", "D5:D6"])
    found = read(book, event_type="meter")
    assert readings(only("meter", found)) == [("A", at(0), 1), ("A", at(1), 2)]
    assert ["merged" in each["message"] for each in only("rejected", found)] == [True, True]


def test_an_old_workbooks_merged_cells_are_filled_too(read):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    for number, row in enumerate([("Interval", "MWh"), (at(0), 1), (at(1), 2)]):
        for place, cell in enumerate(row, 1):
            sheet.write(number, place, cell)
    sheet.write(0, 0, "Facility")
    sheet.write_merge(1, 2, 0, 0, "A")
    book.save(saved := io.BytesIO())
    assert [each[0] for each in readings(read(saved.getvalue(), event_type="meter"))] == ["A", "A"]


@pytest.mark.parametrize("delimiter", [";", "\t"])
@pytest.mark.parametrize(("usual", "slip", "mark"), [(".", ",", "point"), (",", ".", "comma")])
def test_one_slip_does_not_decide_the_decimal_mark(read, delimiter, usual, slip, mark):
    cells = [*(f"{200 + t}{usual}867" for t in range(20)), f"1{slip}5"]
    rows = [("type", "facility", "interval", "kWh")]
    rows += [("scada", "A", at(t), cell) for t, cell in enumerate(cells)]
    table = "\n".join(map(delimiter.join, rows))
    with pytest.raises(CannotRunError, match=f"'1{slip}5' has one decimal mark"):
        read(table)
    assert only("scada", read(table, decimal_mark=DecimalMark(mark)))[0]["mwh"] == 0.200867
