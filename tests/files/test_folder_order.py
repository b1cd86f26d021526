"""A folder gives registrations and prices before readings, unless the order could matter."""

import json

import pytest

from tests.support.aemo import balancing_summary, facility_scada
from tests.support.events import facility, price
from worker.files.read_options import AS_FOUND
from worker.files.reader import read_messages

SCADA, PRICES = facility_scada([(0, "P", "A", 50)]), balancing_summary({0: 40})


def lines(*events):
    return "\n".join(map(json.dumps, events))


@pytest.mark.parametrize(
    ("contents", "order"),
    [
        ([SCADA, PRICES, lines(facility("A"))], "bca"),
        ([SCADA, SCADA, PRICES, PRICES], "cdab"),
        ([lines(price(0, 9), {"type": "meter"}), PRICES, lines(facility("A"))], "cab"),
        ([SCADA, lines(price(0, 9, type="withdraw", of="price")), PRICES], "abc"),
    ],
    ids=["the usual", "each kind in order", "a correction", "a withdrawal"],
)
def test_a_folders_order(tmp_path, contents, order):
    for name, content in zip("abcd", contents, strict=False):
        (tmp_path / name).write_text(content)
    names = (each.origin.name[-1] for each in read_messages([tmp_path], AS_FOUND))
    assert "".join(dict.fromkeys(names)) == order


def test_files_that_are_named_one_by_one_keep_their_order(saved):
    paths = saved(SCADA, PRICES)
    assert next(read_messages(paths, AS_FOUND)).origin.name == str(paths[0])
