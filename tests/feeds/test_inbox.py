"""Which dropped files are read, and when. The sending is in tests/live/test_feeds.py."""

import asyncio
import gzip
import json
import os
import time
from pathlib import Path

import pytest

from tests.support.aemo import five_minute, nem12, register, workbook, zipped
from tests.support.commands import wemsettle
from tests.support.events import at, meter
from worker.feeds import sent_files
from worker.feeds.inbox import Inbox
from worker.feeds.records import open_record
from worker.feeds.settings import Stillness
from worker.feeds.wholeness import Ending, ending_of
from worker.files.read_options import AS_FOUND, ReadOptions

TABLE = f"type,facility,interval,mwh\nmeter,A,{at(0)},12.5\nmeter,A,{at(1)},34.5\n"
MAP = "nmi,facility\nNMI0000001,A\nNMI0000002,A\n"
EVENT = json.dumps(meter("A", 0, 1))


def export(nmi, days, kwh=1000):
    return nem12(register(nmi, "B1", {day: [kwh] * 48 for day in days}))


def inbox_of(folder, quiet_seconds=0, unended_seconds=900, **reading):
    stillness = Stillness(quiet_seconds, unended_seconds)
    return Inbox(folder, folder / "data", stillness, ReadOptions(**reading))


def ready(inbox):
    return [each.path.name for each in asyncio.run(inbox.ready())]


def take(inbox):
    """Each ready file's events, by its name."""
    taken = {}
    for drop in asyncio.run(inbox.ready()):
        if lines := asyncio.run(inbox.read(drop)):
            taken[drop.path.name] = [json.loads(each.message) for each in lines]
            drop.is_handled = True
    return taken


WHOLE = {
    "NEM12": export("NMI0000001", [2]).strip().encode(),
    "aseXML": f"<aseXML><CSVIntervalData>{export('N', [2])}</CSVIntervalData></aseXML>".encode(),
    "zip": zipped(a=TABLE.strip()),
    "gzip": gzip.compress(TABLE.encode()),
    "workbook": workbook(TABLE),
    "array": json.dumps([meter("A", 0, 1), meter("A", 1, 1)], indent=1).encode(),
    "five-minute": five_minute({"A": [1, 2]}, indent=1).encode(),
    "long document": json.dumps({"rows": ['a "}] \\' * 99] * 1500}).encode(),
    "one line": EVENT.encode(),
}


@pytest.mark.parametrize("kind", WHOLE)
def test_a_format_that_marks_its_end_is_whole_only_with_it(tmp_path, kind):
    path, body = tmp_path / "file", WHOLE[kind]
    line_end = body.rfind(b"\n", 0, -1) + 1
    for size_bytes in (0, len(body) // 2, line_end, len(body) - 1):
        path.write_bytes(body[:size_bytes])
        assert ending_of(path, AS_FOUND).fault
    path.write_bytes(body)
    assert ending_of(path, AS_FOUND) == Ending()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-be", "utf-32"])
def test_a_table_needs_its_last_line_end(tmp_path, encoding):
    def ending(text):
        (path := tmp_path / "file").write_text(text, encoding)
        return ending_of(path, AS_FOUND)

    assert ending(TABLE) == Ending()
    assert ending(TABLE[:-3]) == Ending(is_unended=True)
    assert "middle of a row" in ending(TABLE[:-9]).fault
    assert "zero bytes" in ending(TABLE + "\0" * 99).fault


def test_a_file_waits_for_its_quiet_time_whatever_its_date(tmp_path):
    (path := tmp_path / "a.csv").write_text(TABLE)
    os.utime(path, (0, 0))
    inbox = inbox_of(tmp_path, quiet_seconds=0.2)
    assert ready(inbox) == []
    time.sleep(0.2)
    assert ready(inbox) == ["a.csv"]
    path.write_text(TABLE.replace("12", "21"))
    os.utime(path, (0, 0))
    assert ready(inbox) == []


def test_a_stalled_writers_last_row_is_not_read_until_much_later(tmp_path, caplog):
    (tmp_path / "a.csv").write_text(TABLE[:-4])
    inbox = inbox_of(tmp_path)
    assert ready(inbox) == ready(inbox) == []
    assert caplog.text.count("no line end") == 1
    assert ready(inbox_of(tmp_path, unended_seconds=0)) == ["a.csv"]


def test_files_come_oldest_first_without_hidden_or_temporary_ones(tmp_path):
    ignored = [".a", "a.part", "a.TMP", "a.filepart", "a.crdownload", "~$a", ".x/a", "data/a"]
    for seconds, name in enumerate(["c.csv", "sub/a.csv", "b.csv", *ignored]):
        (path := tmp_path / name).parent.mkdir(exist_ok=True)
        path.write_text(TABLE)
        os.utime(path, (seconds, seconds))
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to("nowhere")
    assert ready(inbox_of(tmp_path)) == ["c.csv", "a.csv", "b.csv"]


def test_a_file_that_changes_while_it_is_read_gives_nothing_yet(tmp_path):
    (path := tmp_path / "a.csv").write_text(TABLE)
    inbox = inbox_of(tmp_path)
    (drop,) = asyncio.run(inbox.ready())

    async def read_beside_a_writer():
        asyncio.get_running_loop().call_soon(path.write_text, TABLE.replace("12", "21"))
        return await inbox.read(drop)

    assert asyncio.run(read_beside_a_writer()) is None
    assert [each["mwh"] for each in take(inbox)["a.csv"]] == [21.5, 34.5]


def test_an_unreadable_file_is_reported_once_and_tried_when_it_changes(tmp_path, caplog):
    (tmp_path / "a.csv").write_text("Dear customer\n")
    (tmp_path / "b.csv").write_text(TABLE)
    inbox = inbox_of(tmp_path)
    assert (list(take(inbox)), ready(inbox)) == (["b.csv"], [])
    assert caplog.text.count("a.csv is not sent") == 1
    (tmp_path / "a.csv").write_text(EVENT)
    assert list(take(inbox)) == ["a.csv"]


def test_a_facilitys_meters_in_several_files_are_added_up(tmp_path):
    (nmi_map := tmp_path / "map.csv").write_text(MAP)
    inbox = inbox_of(tmp_path, nmi_map=nmi_map)
    (tmp_path / "one.csv").write_text(export("NMI0000001", [2, 3]))
    assert take(inbox) == {"one.csv": []}
    (tmp_path / "two.csv").write_text(export("NMI0000002", [3], kwh=500))
    readings = take(inbox)["two.csv"]
    assert len(readings) == 48
    assert {(each["interval"][:10], each["mwh"]) for each in readings} == {("2019-09-03", 1.5)}


def test_nem12_waits_for_a_map_to_be_dropped_beside_it(tmp_path, caplog):
    (tmp_path / "one.csv").write_text(export("NMI0000001", [2]))
    inbox = inbox_of(tmp_path)
    assert take(inbox) == {}
    assert "give --nmi-map" in caplog.text
    (tmp_path / "map.csv").write_text("nmi,facility\nNMI0000001,A")
    assert len(take(inbox)["one.csv"]) == 48


def test_nothing_is_read_while_the_map_is_missing(tmp_path, caplog):
    (tmp_path / "a.csv").write_text(TABLE)
    (nmi_map := tmp_path / "map.csv").write_text(MAP)
    inbox = inbox_of(tmp_path, nmi_map=nmi_map)
    assert ready(inbox) == ["a.csv"]
    nmi_map.unlink()
    assert ready(inbox) == ready(inbox) == []
    assert caplog.text.count("Nothing is sent until") == 1
    nmi_map.write_text(MAP)
    assert ready(inbox) == ["a.csv"]


def test_content_is_sent_once_to_each_installation_unless_its_file_changes_back(tmp_path):
    latest, previous = Path("latest.csv"), Path("previous.csv")
    with open_record(tmp_path / "record", sent_files.TABLES) as record:
        sent = sent_files.SentFiles(record, "one")
        sent.note_sent(latest, "first", ["N1"])
        assert sent.unmapped_nmis(latest, "first") == {"N1"}
        assert sent_files.SentFiles(record, "two").unmapped_nmis(latest, "first") is None
        sent.note_start(latest)
        assert sent.unmapped_nmis(latest, "second") is sent.unmapped_nmis(latest, "first") is None
        assert sent.unmapped_nmis(previous, "first") == {"N1"}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["absent"], "needs a folder"),
        ([".", "."], "takes one folder"),
        ([".", "--nmi-map=absent.csv"], "cannot read absent.csv"),
    ],
)
def test_a_watch_that_cannot_start_says_why(aemo, arguments, complaint):
    done = wemsettle("publish", "--watch", *arguments, f"--broker=127.0.0.1:{aemo.server_port}")
    assert done.returncode == 2
    assert complaint in done.stderr
