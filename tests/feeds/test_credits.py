"""What is sent when AEMO's table of Capacity Credits, or the prices given with it, change."""

import asyncio
import json

import pytest

from worker.feeds.changes import Changes
from worker.feeds.extract import Extract
from worker.feeds.notices import no_bar
from worker.feeds.records import open_record
from worker.feeds.sent_events import TABLES, SentEvents
from worker.files.read_options import ReadOptions
from worker.files.reader import read_lines

HEADER = "Market Participant,Facility,2018-19,2019-20,Extracted At\n"


class Outbox(list):
    async def send(self, event, message):
        self.append(json.loads(message))

    async def flush(self):
        pass


@pytest.fixture
def send(tmp_path):
    """Gives each event that a table's rows lead to: its type, facility, year, MW and price."""

    def send(*rows, monthly_price=None):
        (path := tmp_path / "credits.csv").write_text(HEADER + "\n".join(rows))
        options, extract, outbox = (
            ReadOptions(monthly_price=monthly_price),
            Extract(path, None),
            Outbox(),
        )
        asyncio.run(extract.take_in(read_lines([path], options)))
        with open_record(tmp_path / "sent.sqlite", TABLES) as record:
            changes = Changes(extract, SentEvents(record, "broker", "credits"), options, ())
            asyncio.run(changes.send(outbox, "", no_bar))
        return [
            (e["type"], e["facility"], e["from"][:4], e.get("credits_mw"), e.get("monthly_price"))
            for e in outbox
        ]

    return send


def test_prices_that_were_sent_stay_until_the_credits_change(send):
    assert send("P,A,10,,") == [
        ("capacity", "A", "2018", 10, None),
        ("capacity", "A", "2019", 0, None),
    ]
    assert send("P,A,10,,", monthly_price=9000)[0] == ("capacity", "A", "2018", 10, 9000)
    assert send("P,A,10,,") == []
    assert send("P,A,10,,", monthly_price=9000) == []
    assert send("P,A,12,,") == [("capacity", "A", "2018", 12, None)]


def test_a_year_that_becomes_blank_is_withdrawn_but_a_row_that_goes_is_not(send, caplog):
    send("P,A,10,10,", "P,LATE,5,5,", "P,RETIRED,7,,")
    assert send("P,A,10,10,", "P,LATE,,5,") == [("withdraw", "LATE", "2018", None, None)]
    assert "no longer gives events for RETIRED" in caplog.text
