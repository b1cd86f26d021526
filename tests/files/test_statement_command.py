import csv
import io
import json

import pytest

from tests.support.commands import wemsettle, write_events
from tests.support.events import (
    OCTOBER,
    beside_idle,
    facility,
    meter,
    month_close,
    price,
    reserve_terms,
)

SEPTEMBER = beside_idle(
    facility("A", participant="=P"), reserve_terms(), price(0, 100), meter("A", 0, 50)
)
CORRECTED = [*SEPTEMBER, month_close(), price(0, 60)]
TWO_MONTHS = [*CORRECTED, price(OCTOBER, 1), meter("A", OCTOBER, 50), meter("IDLE", OCTOBER, 0)]


@pytest.fixture
def statement(tmp_path):
    def statement(events, *arguments):
        return wemsettle("statement", *arguments, write_events(tmp_path / "events.jsonl", events))

    return statement


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ([], ("2019-10", "estimate", "20.00")),
        (["--finalise"], ("2019-10", "final", "20.00")),
        (["2019-09"], ("2019-09", "final", "1200.00")),
    ],
)
def test_it_prints_the_last_revision_of_the_month_asked_for_or_the_latest(
    statement, arguments, expected
):
    printed = json.loads(statement(TWO_MONTHS, "--format=json", *arguments).stdout)
    assert (printed["month"], printed["status"], printed["totals"]["net_cost"]) == expected


def test_in_csv_a_name_is_inert_a_negative_amount_is_a_number_and_there_is_no_earlier_revision(
    statement,
):
    done = statement(CORRECTED, "--format=csv")
    row, _ = csv.DictReader(io.StringIO(done.stdout))
    cells = (row[name] for name in ("participant", "net_cost", "net_cost_adjustment", "flags"))
    assert tuple(cells) == ("'=P", "1200.00", "1200.00", "unsettled lfas")


def test_a_percentage_for_a_margin_is_rejected_with_a_hint_and_the_rest_is_stated(statement):
    done = statement([*SEPTEMBER, reserve_terms(margin_peak=25)], "--format=brief")
    assert done.returncode == 1
    assert all(text in done.stderr for text in ("margin_peak", "write 25% as 0.25"))
    assert "Spinning Reserve $2,000.00" in done.stdout


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["2019-08"], "no statement for WEM 2019-08 in the files"),
        (["--market=OTHER"], "The latest there: WEM 2019-09"),
        (["9/2019"], "write it as 2019-09"),
        (["2999-01"], "ahead"),
    ],
)
def test_a_statement_that_cannot_be_given_has_status_2_and_a_cause(statement, arguments, cause):
    done = statement(SEPTEMBER, *arguments)
    assert (done.returncode, done.stdout) == (2, "")
    assert cause in done.stderr


def test_replay_gives_a_reserve_cost_a_row_for_each_participant(tmp_path):
    done = wemsettle("replay", "--format=csv", write_events(tmp_path / "events", SEPTEMBER))
    rows = [r for r in csv.DictReader(io.StringIO(done.stdout)) if r["participant"] != "PIDLE"]
    assert [(row["type"], row["participant"], row["sr_cost"], row["net_cost"]) for row in rows] == [
        ("runway", "'=P", "", ""),
        ("reserve_cost", "'=P", "2000", ""),
        ("statement", "'=P", "", "2000.00"),
    ]
