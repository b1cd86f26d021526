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
