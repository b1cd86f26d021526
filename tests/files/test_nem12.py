"""NEM12 as meter data providers send it."""

import pytest

from tests.support.aemo import nem12, register
from tests.support.events import only
from worker.model.errors import CannotRunError

NMI = "8001000001"
MAP = f"nmi,facility\n{NMI},A\n"
VARIABLE = ",V,,,20191101000000"


@pytest.fixture
def mwh(read):
    def mwh(*files):
        found = read(*files, MAP)
        assert only("rejected", found) == []
        return [each["mwh"] for each in only("meter", found)]

    return mwh


def day(suffix, values, *qualities, serial="METER1", number=2, **more):
    """With a 400 record for each quality, such as "1,40,A"."""
    more = {"tail": VARIABLE} | more if qualities else more
    record = register(NMI, suffix, {number: values}, unit="MWh", **more).replace("METER1", serial)
    return "\n".join([record, *(f"400,{each},," for each in qualities)])


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("suffix", ["B1", "B2"])
@pytest.mark.parametrize("padding", ["N", "F14", "A"])
def test_the_day_of_a_meter_swap_is_whole(mwh, order, suffix, padding):
    old = day("B1", [1] * 40 + [0] * 8, "1,40,A", f"41,48,{padding}", serial="OLD")
    new = day(suffix, [0] * 40 + [2] * 8, f"1,40,{padding}", "41,48,A", serial="NEW")
    assert mwh(nem12(*[old, new][::order])) == [1] * 40 + [2] * 8


@pytest.mark.parametrize(("old", "before"), [("B1", [1] * 40), ("E1", [])])
def test_a_new_meter_may_have_more_registers_than_the_old(mwh, old, before):
    new = (day(each, [0] * 40 + [n] * 8, "1,40,N", "41,48,A") for each, n in (("B2", 5), ("E2", 2)))
    assert mwh(nem12(day(old, [1] * 40 + [0] * 8, "1,40,A", "41,48,N"), *new)) == before + [3] * 8


def test_whole_days_of_null_around_a_swap_are_only_padding(mwh):
    days = [
        day(suffix, [value] * 48, number=number, tail=",A" if value else ",N")
        for suffix, values in (("B1", (1, 0)), ("B2", (0, 2)))
        for number, value in enumerate(values, 2)
    ]
    assert mwh(nem12(*days)) == [1] * 48 + [2] * 48


def test_a_null_that_no_other_meter_takes_over_is_missing(mwh):
    failed = day("B2", [2] * 40 + [0] * 8, "1,40,A", "41,48,N")
    assert mwh(nem12(day("B1", [1] * 48), failed)) == [3] * 40


@pytest.mark.parametrize("order", [1, -1])
def test_each_register_takes_its_latest_update_in_any_order(read, order):
    first = nem12(day("B1", [9] * 48), day("E1", [1] * 48))
    correction = nem12(day("E1", [2] * 48, tail=",A,,,20191105000000"))
    found = read(MAP, *[first, correction][::order])
    assert {(each["mwh"], each["as_at"]) for each in found} == {(7, "2019-11-05T00:00:00+08:00")}


def test_an_estimate_counts_only_if_it_was_made_after_its_interval(mwh):
    assert mwh(nem12(day("B1", [1] * 48, tail=",E52,,,20190902120000"))) == [1] * 24


def test_a_variable_day_has_only_what_its_400_records_cover(mwh):
    assert mwh(nem12(day("B1", [1] * 48, tail=VARIABLE))) == []
    assert mwh(nem12(day("B1", [1] * 48, "1,3,A", "10,11,S14"))) == [1] * 5


def test_import_with_no_export_is_no_reading(mwh, caplog):
    assert (
        mwh(nem12(day("B1", [5] * 48), day("E1", [1] * 48), day("E1", [1] * 48, number=3)))
        == [4] * 48
    )
    assert "1 day(s) of A not used, for want of an export register" in caplog.text


def test_a_file_with_no_900_does_not_give_export_without_its_import(mwh):
    export = day("B1", [5] * 48).replace(",B1,1,", ",B1E1,1,")
    assert mwh(nem12(export).removesuffix("900\n")) == []
    longer = nem12(export, day("B1", [5] * 48, number=3), day("E1", [1] * 48))
    assert mwh(longer.removesuffix("900\n")) == [4] * 48


def wrapped(text):
    body = f"<CSVIntervalData>{text}</CSVIntervalData>"
    return f'<?xml version="1.0"?>\n<ase:aseXML>\n{body}</ase:aseXML>'


def test_a_row_inside_ase_xml_is_rejected_with_its_line_in_the_file(read):
    (rejected,) = read(MAP, wrapped(f"<![CDATA[{nem12(day('B1', [1] * 47))}]]>"))
    assert rejected["source"]["line"] == 5


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (wrapped("100,NEM13,201911010000,MDA,RETAILER\n900\n"), "accumulated readings"),
        (wrapped(nem12()).replace("\n", "\n<!DOCTYPE a>", 1), "has a DOCTYPE"),
        (wrapped(nem12())[:-9], "damaged or cut short"),
    ],
)
def test_what_is_not_whole_nem12_is_refused_as_what_it_is(read, content, complaint):
    with pytest.raises(CannotRunError, match=complaint):
        read(MAP, content)


def test_a_null_withdraws_and_a_blank_does_not(read):
    days = (day("B1", [0] * 48, tail=",N"), day("B1", [""] * 48))
    null, blank = (read(nem12(each), MAP) for each in days)
    assert ([(each["type"], each["of"]) for each in null], blank) == (
        [("withdraw", "meter")] * 48,
        [],
    )


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("values", "net"),
    [
        ({"B1": 9, "D1": 2}, 7),
        ({"A1": 9, "F1": 2}, 7),
        ({"B1": 9, "C1": 8, "A1": 8.5, "E1": 2, "F1": 1}, 7),
        ({"B1": 9, "E1": 2, "D2": 3}, 4),
    ],
)
def test_an_average_or_a_check_register_counts_where_its_master_is_absent(mwh, order, values, net):
    days = [day(suffix, [value] * 48, serial=suffix) for suffix, value in values.items()]
    assert mwh(nem12(*days[::order])) == [net] * 48


def test_energy_of_an_unknown_direction_is_never_left_out_of_the_net(read, mwh):
    (rejected,) = read(MAP, nem12(day("B1", [9] * 48), day("N2", [2] * 48)))
    assert "the register N2 holds energy" in rejected["message"]
    days = [day(suffix, [value] * 48) for suffix, value in (("B1", 9), ("E1", 2), ("N1", -7))]
    assert mwh(nem12(*days).replace(",N1,1,", ",B1E1N1,1,")) == [7] * 48
