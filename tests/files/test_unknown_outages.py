"""An outage in a user's own file, for a facility that has no registration and no credits."""

import json

import pytest

import wemsettle as api
from tests.support.commands import wemsettle
from tests.support.events import at, capacity, caveats, facility, only, outage, sample, scada, span

MARKET = [facility("KARRI_G1"), capacity("KARRI_G1", 100), scada("KARRI_G1", 0, 20)]
MISTYPED = span("KARRI_GI", 0, 2, forced_mw=50)
WITHDRAWAL = {"type": "withdraw", "of": "outage", "facility": "KARRI_GI", "interval": at(0)}


def as_lines(*events):
    return "\n".join(map(json.dumps, events))


@pytest.mark.parametrize(
    "mistyped",
    [
        MISTYPED,
        outage("KARRI_GI", 0, planned_mw=50),
        span("KARRI_GI", 0, 1, forced_mw=50, id="open") | {"end": None},
        span("KARRI_GI", 500, 501, forced_mw=50, id="open, and still to come") | {"end": None},
    ],
)
def test_it_is_rejected_once_with_its_line_and_the_nearest_name(settle, mistyped):
    samples = [sample("KARRI_G1", minutes, 40) for minutes in (0, 10)]
    (rejected,) = only("rejected", settle(as_lines(*MARKET, *samples, mistyped, mistyped)))
    assert rejected["source"]["line"] == 6
    assert "'KARRI_GI'" in rejected["message"]
    assert rejected["message"].endswith("Did you mean `KARRI_G1`?")


@pytest.mark.parametrize(
    "events",
    [
        [MISTYPED, facility("KARRI_GI")],
        [MISTYPED, capacity("KARRI_GI", 50)],
        [MISTYPED | {"status": "Cancelled"}],
        [MISTYPED, MISTYPED | {"forced_mw": 0}],
        [MISTYPED | {"id": "1"}, MISTYPED | {"id": "1", "version": 1, "status": "Withdrawn"}],
        [MISTYPED | {"id": "1"}, MISTYPED | {"id": "1", "version": 1, "facility": "KARRI_G1"}],
        [outage("KARRI_GI", 0, forced_mw=50), WITHDRAWAL],
    ],
)
def test_later_input_can_put_it_right(settle, events):
    assert only("rejected", settle(as_lines(*MARKET), *map(as_lines, events))) == []


@pytest.mark.parametrize(
    "command",
    [["replay"], ["statement"], ["explain", "KARRI_G1", at(0)], ["project", "2019-09"]],
)
def test_a_command_prints_its_answer_and_exits_1(saved, command):
    table = f"Facility,Start,End,Forced MW\nKARRI_GI,{at(0)},{at(2)},50\n"
    done = wemsettle(*command, *saved(as_lines(*MARKET), table))
    assert done.returncode == 1
    assert "KARRI_G1" in done.stdout
    assert "file1:2: invalid_field: `facility` is 'KARRI_GI'" in done.stdout + done.stderr


def test_python_has_the_rejection_and_the_statement_keeps_its_caveat():
    settled = api.settle(MARKET, MISTYPED)
    assert [each["source"]["line"] for each in settled.rejected] == [4]
    assert ("orphan_outage", "KARRI_GI") in caveats(settled.statement())
