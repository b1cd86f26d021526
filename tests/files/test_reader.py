import json
import random
import re

import pytest

from tests.support.events import meter
from worker.files import text
from worker.files.lines import Line
from worker.files.read_options import AS_FOUND
from worker.files.reader import read_messages
from worker.model.decoding.messages import MAX_MESSAGE_BYTES
from worker.model.errors import CannotRunError

CSV = "time,facility,mw\n2019-09-02T08:00:00,Gé,1.5\n2019-09-02T08:05:00,Gé,-2\n"
SAMPLES = [
    {"type": "scada_sample", "time": f"2019-09-02T08:0{minute}:00", "facility": "Gé", "mw": mw}
    for minute, mw in ((0, 1.5), (5, -2))
]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "input.txt"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return [
            json.loads(each.message) if isinstance(each, Line) else each
            for each in read_messages([path], AS_FOUND)
        ]

    return read


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.encode("utf-8-sig"),
        CSV.encode("utf-16"),
        CSV.encode("utf-16-be"),
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.replace(",", "\t"),
        CSV.replace(",", ";").replace("1.5", "1,5"),
        CSV.replace("time,facility,mw", '"Time", Facility ,MW'),
        "SCADA export\n\n" + CSV + ",,\n\ntime,facility,mw\n",
        "mw,note,facility,time\n1.5,x,Gé,2019-09-02T08:00:00\n-2,,Gé,2019-09-02T08:05:00",
    ],
)
def test_a_csv_reads_alike_however_it_was_saved(read, content):
    assert read(content) == SAMPLES


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_json_lines_read_alike_however_they_were_saved(read, encoding):
    events = [meter("Gé\u2028", 0, 1), meter("B", 0, 2)]
    text = "\r\n\r\n".join(json.dumps(event, ensure_ascii=False) for event in events)
    assert read(text.encode(encoding)) == events


def test_a_blank_cell_is_a_missing_reading_with_a_warning(read, caplog):
    assert read(CSV + "2019-09-02T08:10:00,Gé,\n") == SAMPLES
    assert "1 blank `mw` cell(s) taken as missing readings, the first on line 4" in caplog.text


@pytest.mark.parametrize("content", ["", "time,facility,mw\n"])
def test_a_file_with_no_events_gets_a_warning(read, caplog, content):
    assert read(content) == []
    assert "input.txt holds no events" in caplog.text


def test_a_csv_may_say_whether_a_facility_was_synchronised(read):
    (event,) = read("time,facility,mw,synchronised,market\n2019-09-02T08:00:00,A,1,FALSE,X")
    assert (event["synchronised"], event["market"]) == (False, "X")


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (b"2019-09-02T08:10:00,A", "malformed_row"),
        (b"2019-09-02T08:10:00,A,1,234.5", "malformed_row"),
        (b'2019-09-02T08:10:00,"A,1', "malformed_row"),
        (b'2019-09-02T08:10:00,A,"1,23,4"', "invalid_field"),
        (b"2019-09-02T08:10:00,A,1_0", "invalid_field"),
        (b"2019-09-02T08:10:00,A,NaN", "not_finite"),
        (b"x" * 500_000, "too_large"),
    ],
    ids=lambda value: str(value)[-20:],
)
def test_a_bad_row_is_rejected_with_its_line_and_the_rest_are_read(read, row, reason):
    header, rows = CSV.encode().split(b"\n", 1)
    rejected, *rest = read(b"\n".join([header, row, rows]))
    assert (rejected["reason"], rejected["source"]["line"]) == (reason, 2)
    assert rest == SAMPLES


@pytest.mark.parametrize("content", ["time,unit,mw\n1,2,3\n", b"%PDF\xff\xfe"])
def test_a_file_of_another_kind_is_refused_whole(read, content):
    with pytest.raises(CannotRunError, match=r"input\.txt is neither JSON Lines"):
        read(content)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("read_bytes", [8, 9, 15, 1000])
def test_lines_do_not_depend_on_where_a_read_ends(tmp_path, monkeypatch, encoding, read_bytes):
    signs = ["{}", "é", "😀", " ", "\u00a0", "\n", "\r", "\r\n"]
    content = "".join(random.Random(read_bytes).choices(signs, k=2000))
    content = "{}" * 8 + content  # so that the first read shows the encoding
    (path := tmp_path / "lines").write_bytes(content.encode(encoding))
    monkeypatch.setattr(text, "PIECE_BYTES", read_bytes)
    lines = enumerate(re.split(r"\r\n|\r|\n", content), 1)
    assert list(text.numbered_lines(path, MAX_MESSAGE_BYTES)) == [
        (n, line.encode()) for n, line in lines if line.strip()
    ]
