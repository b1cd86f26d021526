"""Tables of outages, as outage systems export them."""

import pytest

from tests.files.test_cases import FOLDER
from tests.support.events import column, only
from worker.model.errors import CannotRunError

MARKET = [(FOLDER / name).read_text() for name in ("base.jsonl", "credits.jsonl")]
PLAIN = "facility,start,end,forced_mw\n"


def table(header, *rows):
    """Times are on 7 March 2022, and each row is A_G1's."""
    return header + "".join(f"A_G1,{row}\n".replace("@", "2022-03-07 ") for row in rows)


@pytest.fixture
def out(settle):
    """Forced and planned MW at 17:30."""

    def out(*tables, **options):
        results = settle(*MARKET, *tables, **options)
        assert only("rejected", results) == []
        (refund,) = only("refund", results)
        return tuple(column(refund, kind)["A_G1"] for kind in ("forced_mw", "planned_mw"))

    return out


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Type,MW", ("Forced,120", "Planned,30")),
        ("Outage Reason,Energy Lost (MW)", ("Forced,120", "Scheduled (Planned),30")),
        ("kind,outage_mw", ("FO,120", "Opportunistic Maintenance (Planned),30")),
        (
            "Reason,Outage Type,Outage (kW)",
            ("tube leak,Unplanned,120000", "forced draught fan,planned,30000"),
        ),
    ],
)
def test_one_column_gives_the_kind_and_another_the_mw(out, header, cells):
    rows = (f"@17:00,@19:00,{each}" for each in cells)
    assert out(table(f"Facility,Start,End,{header}\n", *rows)) == (120, 30)


def test_such_a_table_may_have_no_outage_in_it(out):
    assert out("Facility,Start,End,Reason,Outage MW\n") == (0, 0)


def test_it_may_have_a_row_for_each_interval_and_any_headings(out):
    rows = table("facility,interval,Why,How much\n", "@17:30,forced,120", "@17:30,planned,30")
    assert out(rows, column=["Why=outage_kind", "How much=outage_mw"]) == (120, 30)


def test_an_unknown_kind_rejects_its_row_and_no_kind_refuses_the_table(read, settle):
    rows = table(
        "facility,start,end,kind,Outage MW\n", "@17:00,@19:00,forced,9", "@17:00,@19:00,odd,9"
    )
    (rejected,) = only("rejected", read(rows))
    assert rejected["message"] == "`kind` is 'odd', not forced, planned or consequential"
    with pytest.raises(CannotRunError, match="no column says whether each outage is forced"):
        settle(table("facility,start,end,Outage MW\n", "@17:00,@19:00,9"))


def test_a_row_that_starts_and_ends_at_once_makes_every_end_inclusive(out, settle):
    first, last = "@15:00,@17:30,120", "@09:00,@09:00,5"
    assert out(table(PLAIN, first)) == (0, 0)
    assert out(table(PLAIN, first), inclusive_ends=True) == (120, 0)
    assert out(table(PLAIN, first, *["@01:00,@02:00,1"] * 2500, last)) == (120, 0)
    assert len(only("rejected", settle(table(PLAIN, last), inclusive_ends=False))) == 1


def test_a_cancelled_row_does_not_say_what_the_ends_mean_and_needs_no_mw(out):
    header = "facility,Outage ID,Revision,start,end,forced_mw,Status\n"
    rows = (
        "1,1,@15:00,@17:30,9,Approved",
        "2,1,@17:00,@19:00,5,Approved",
        "2,2,@17:00,@17:00,,Cancelled",
    )
    assert out(table(header, *rows)) == (0, 0)


def test_rows_with_real_times_share_an_interval(out):
    assert out(table(PLAIN, "@14:12,@17:42,100", "@17:42,@18:20,200")) == (160, 0)


@pytest.mark.parametrize(("end", "forced_mw"), [("17:00", 0), ("17:45", 100), ("19:00", 200)])
def test_a_later_download_ends_an_open_row(out, end, forced_mw):
    assert out(table(PLAIN, "@14:00,,200"), table(PLAIN, f"@14:00,@{end},200")) == (forced_mw, 0)


def test_a_table_with_no_ends_and_no_ids_is_refused(settle):
    with pytest.raises(CannotRunError, match="lacks `end`"):
        settle(table("facility,start,finish,forced_mw\n", "@14:00,@15:00,9"))


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        (table(PLAIN, "@08:00,@20:00,150", "@17:00,@19:00,50"), "1 outage(s) overlap another"),
        (table(PLAIN, "@08:00,@17:00,150", "@17:00,@19:00,50"), ""),
        (table("facility,id,start,end,forced_mw\n", "1,@08:00,@20:00,9", "2,@17:00,@19:00,9"), ""),
        (
            table("facility,id,start,end,forced_mw\n", *["1,@08:00,@20:00,9"] * 2),
            "repeat an outage's id",
        ),
        (
            table("facility,start,end,forced_mw,status\n", "@08:00,@20:00,9,Draft"),
            "a status of 'Draft'",
        ),
    ],
)
def test_what_is_doubtful_is_said(read, caplog, rows, says):
    read(rows)
    assert says in caplog.text
    assert bool(caplog.text) == bool(says)


def test_withdrawals_and_opening_balances_can_be_tables_too(out, read):
    withdrawn = "of,facility,start,end\noutage_span,A_G1,7/3/2022 8:00,7/3/2022 20:00\n"
    assert out(table(PLAIN, "@08:00,@20:00,150"), withdrawn) == (0, 0)
    header = "Facility,At,Exempt Count,Year Refunds,Last Generated\n"
    found = read(table(header, "@08:00,12,$1500,", "@09:00,,,@07:00"))
    assert [sorted(each.keys() - {"type", "facility", "at"}) for each in found] == [
        ["exempt_count", "year_refunds"],
        ["last_generated"],
    ]


@pytest.mark.parametrize(
    ("rows", "options", "forced_mw"),
    [
        (["@17:30,@17:30,120", "@10:15,@11:55,9"], {}, 20),
        (["@17:00,@17:55,120", "@10:00,@11:25,9"], {}, 120),
        (["@17:00,@17:40,120"], {"inclusive_ends": True}, 60),
        (["@17:00,@17:55,120", "@10:00,@11:20,9"], {}, 100),
    ],
)
def test_an_end_may_name_the_last_five_minutes(out, rows, options, forced_mw):
    assert out(table(PLAIN, *rows), **options) == (forced_mw, 0)


RECORDS = "facility,Outage ID,start,end,forced_mw,planned_mw\n"
STEPS = "7,@08:00,@17:40,200,", "7,@17:40,@20:00,80,30"


@pytest.mark.parametrize("order", [1, -1])
def test_rows_of_one_id_that_follow_each_other_are_its_steps(out, order):
    assert out(table(RECORDS, *STEPS[::order])) == (120, 20)


def test_steps_that_each_name_their_last_five_minutes_leave_no_gap(out):
    assert out(table(RECORDS, "7,@08:00,@17:35,200,", "7,@17:40,,80,")) == (120, 0)


def test_a_later_copy_replaces_every_step(out):
    assert out(table(RECORDS, *STEPS), table(RECORDS, "7,@08:00,@17:45,100,")) == (50, 0)
    cancelled = table("facility,id,start,end,forced_mw,status\n", "7,@08:00,@09:00,,Cancelled")
    assert out(table(RECORDS, *STEPS), cancelled) == (0, 0)


def test_rows_of_one_id_with_a_gap_are_steps_only_if_they_share_a_version(out, read):
    rows = "7,@08:00,@09:00,200,", "7,@17:30,@20:00,80,"
    assert ["its old and new times" in e["message"] for e in read(table(RECORDS, *rows))] == [
        True
    ] * 2
    assert out(table(RECORDS.replace("planned_mw", "version"), *(f"{e}1" for e in rows))) == (80, 0)


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("heading", ["Last Updated", "Modified At", "as_at"])
@pytest.mark.parametrize(("newer", "forced_mw"), [("200,Approved", 200), ("200,Cancelled", 0)])
def test_the_copy_that_was_updated_last_stands_in_any_order(out, order, heading, newer, forced_mw):
    header = f"facility,id,{heading},start,end,forced_mw,status\n"
    rows = ["7,@09:00,@08:00,@21:00,80,Approved", f"7,@23:00,@08:00,@19:00,{newer}"][::order]
    assert out(table(header, *rows)) == out(*(table(header, e) for e in rows)) == (forced_mw, 0)


def test_so_does_it_with_no_id(out):
    rows = "@23:00,@08:00,@19:00,200", "@09:00,@08:00,@21:00,80"
    assert out(table("facility,Last Updated,start,end,forced_mw\n", *rows)) == (200, 0)


@pytest.mark.parametrize(("heading", "cell"), [("Duration (h)", "0.75"), ("Duration", "00:45")])
def test_a_duration_gives_the_end(out, heading, cell):
    assert out(table(f"facility,start,{heading},forced_mw\n", f"@17:00,{cell},120")) == (60, 0)


def test_a_duration_with_no_unit_is_not_guessed_at(read):
    (rejected,) = read(table("facility,start,Duration,forced_mw\n", "@17:00,2,120"))
    assert "not a length of time" in rejected["message"]


@pytest.mark.parametrize("blank", ["", "n/a"])
@pytest.mark.parametrize("columns", ["planned_mw,forced_mw", "Outage Type,Outage MW"])
def test_a_span_with_no_mw_is_rejected_and_not_taken_for_no_outage(read, columns, blank):
    kind = "Forced" if "Type" in columns else ""
    (rejected,) = read(table(f"facility,start,end,{columns}\n", f"@17:00,@19:00,{kind},{blank}"))
    assert "MW is blank" in rejected["message"]
