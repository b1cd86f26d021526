"""A charge that is added as the guide says gets all that the others have."""

import csv
import io
import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from decimal import Decimal
from functools import cache
from pathlib import Path

import jsonschema
import pytest
from pyarrow import parquet

from tests.support.commands import ROOT, json_lines, wemsettle, write_events
from tests.support.events import (
    at,
    beside_idle,
    capacity,
    facility,
    meter,
    month_close,
    only,
    outage,
    price,
    reserve_terms,
)
from worker.figures.charge import Charge
from worker.model.events.core import Meter

LEVY = Path(__file__).with_name("levy.py")


def levy_rate(dollars_per_mwh, **more):
    return {"type": "levy_rate", "month": "2019-09", "dollars_per_mwh": dollars_per_mwh} | more


FLEET = [facility("A"), facility("B", participant="PA"), facility("C")]
FLEET += [capacity("A", 0), capacity("B", 0), capacity("C", 100)]
MARKET = [
    *(*FLEET, reserve_terms(), price(0, 60), outage("C", 0, forced_mw=10)),
    *(
        meter(name, t, mwh)
        for t in (0, 1)
        for name, mwh in zip("ABC", (50, 10.01, 30), strict=True)
    ),
]
EVENTS = [levy_rate(0.5), *MARKET, meter("C", 1, -2), levy_rate(1 / 3), month_close()]


@cache
def _folder():
    return tempfile.TemporaryDirectory()


@cache
def copy_with_levy(charges="CHARGE"):
    """A copy of the package, with the levy's event and those charges in its two lists."""
    copy = Path(tempfile.mkdtemp(dir=_folder().name))
    shutil.copytree(ROOT / "worker", copy / "worker")
    for path, imported, before, after in (
        ("model/events/listing.py", "levy_events import LevyRate", "Ircr,", "Ircr, LevyRate,"),
        ("charges/__init__.py", "levy import *", "CONTINGENCY)", f"CONTINGENCY, {charges})"),
    ):
        source = (copy / "worker" / path).read_text()
        assert source.count(before) == 1
        source = f"from tests.charges.{imported}\n{source.replace(before, after)}"
        (copy / "worker" / path).write_text(source)
    return copy


def levy_command(charges="CHARGE"):
    """Python, as it runs with that copy in place of the package."""
    paths = os.pathsep.join([str(copy_with_levy(charges)), str(ROOT)])
    return ["env", f"PYTHONPATH={paths}", sys.executable, "-P"]


def python(*arguments, charges="CHARGE"):
    command = [*levy_command(charges), *arguments]
    return subprocess.run(command, capture_output=True, text=True, cwd=ROOT)


def with_levy(*arguments, status=0):
    done = python("-m", "worker", *arguments)
    assert done.returncode == status, done.stderr
    return done.stdout


def after_adding_it(program):
    done = python("-c", program)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.fixture(scope="module")
def events(tmp_path_factory):
    return write_events(tmp_path_factory.mktemp("levy") / "events.jsonl", EVENTS)


@pytest.fixture(scope="module")
def results(events):
    return json_lines(with_levy("replay", "--format=jsonl", events))


def test_it_is_short_and_the_guide_quotes_it_as_it_is():
    source = LEVY.read_text() + LEVY.with_name("levy_events.py").read_text()
    guide = (ROOT / "docs/adding-a-charge.md").read_text()
    assert len(source.splitlines()) <= 100
    quoted = re.findall(r"```python\n(.*?)```", guide, re.DOTALL)
    assert quoted
    assert [each for each in quoted if each not in source] == []


def test_its_event_is_decoded_from_json_or_a_table_and_checked(tmp_path):
    (table := tmp_path / "rates.csv").write_text("Month,Dollars per MWh\nSep 2019,2\n")
    others = write_events(tmp_path / "events.jsonl", [*MARKET, levy_rate("high")])
    found = json_lines(with_levy("replay", "--format=jsonl", table, others, status=1))
    assert [row["levy"] for row in only("levy", found)[0]["facilities"]] == [100, 20.02, 60]
    (rejected,) = only("rejected", found)
    assert (rejected["reason"], rejected["message"][:17]) == ("invalid_field", "`dollars_per_mwh`")


def test_its_result_is_revised_by_a_reading_by_its_own_event_and_by_the_months_close(results):
    of_c = [
        (each["interval"], each["revision"], each["status"], each["facilities"][2]["levy"])
        for each in only("levy", results)
    ]
    assert of_c == [
        *((at(0), 1, "estimate", 15), (at(1), 1, "estimate", 15), (at(1), 2, "estimate", 0)),
        *((at(0), 2, "estimate", 10), (at(1), 3, "estimate", 0)),
        *((at(0), 3, "final", 10), (at(1), 4, "final", 0)),
    ]


def test_it_changes_no_other_charges_results(results, tmp_path):
    others = write_events(tmp_path / "e.jsonl", [e for e in EVENTS if e["type"] != "levy_rate"])
    without = json_lines(wemsettle("replay", "--format=jsonl", others).stdout)
    for kind in ("runway", "reserve_cost", "refund"):
        assert only(kind, results) == only(kind, without) != []


def test_its_column_adds_up_to_the_cent_and_is_in_the_net_cost(results):
    statement = only("statement", results)[-1]
    assert [row["levy"] for row in statement["participants"]] == ["40.01", "10.00"]
    assert statement["totals"]["levy"] == "50.01"  # (2 x 60.01 + 30) / 3
    for row in (*statement["participants"], statement["totals"]):
        charged = ("sr_availability_cost_share", "lf_market_cost_share", "capacity_refund", "levy")
        paid = sum(Decimal(row[column]) for column in charged) - Decimal(row["capacity_rebate"])
        assert Decimal(row["net_cost"]) == paid != Decimal(row["levy"])


def test_it_alone_is_enough_for_a_statement(tmp_path):
    path = write_events(tmp_path / "e.jsonl", [facility("A"), levy_rate(2), meter("A", 0, 50)])
    table = with_levy("statement", path)
    assert re.search(r"rebate +levy +net cost +LF payment\n +PA .* 100.00 +not known ", table)


def test_it_has_schemas_and_a_topic(results):
    program = "import json, worker.schemas as s; print(json.dumps(s.generate_schemas()))"
    schemas = {path: json.loads(text) for path, text in after_adding_it(program).items()}
    jsonschema.validate(levy_rate(1), schemas["events/levy_rate.json"])
    for result in (*only("levy", results), *only("statement", results)):
        jsonschema.validate(result, schemas[f"results/{result['type']}.json"])
    assert "levy" in schemas["results/statement.json"]["definitions"]["Amounts"]["properties"]
    channels = schemas["asyncapi.json"]["channels"]
    assert channels["levy"]["address"] == "wemsettle.levy"
    assert "levy_rate" in channels["market"]["messages"]


def test_it_is_shown_as_a_table_as_one_line_and_in_parquet(events, tmp_path):
    table = with_levy("replay", "--latest", events)
    assert "08:00 AWST  levy  final, revision 1\n  facilities:\n" in table
    assert re.search(
        r"facility +participant +mwh +rate +levy\n +A +PA +50.00 +0.33 +16.67\n", table
    )
    assert "08:30    4  final     levy\n" in with_levy("replay", "--format=brief", events)
    with (path := tmp_path / "results.parquet").open("wb") as output:
        command = [
            *levy_command(),
            "-m",
            "worker",
            "replay",
            "--latest",
            "--format=parquet",
            events,
        ]
        subprocess.run(command, stdout=output, check=True)
    assert parquet.read_table(path)["levy"].drop_null().to_pylist() == [40.01, 10]


def test_it_is_in_the_csv_after_the_columns_that_were_there(events):
    text = with_levy("replay", "--format=csv", "--latest", events)
    rows = list(csv.DictReader(io.StringIO(text)))
    own = [r for r in rows if (r["type"], r["figure"], r["facility"]) == ("levy", "levy", "C")]
    assert [(r["interval"], float(r["value"])) for r in own] == [(at(0), 10), (at(1), 0)]
    assert [r["levy"] for r in rows if r["type"] == "statement"] == ["40.01", "10.00"]
    before = wemsettle("replay", "--format=csv", ROOT / "examples/one-interval.jsonl").stdout
    assert text.splitlines()[0] == before.splitlines()[0].replace(
        ",caveats", ",levy,levy_adjustment,caveats"
    )


def test_it_is_explained_in_an_interval_and_over_the_month(events):
    shown = with_levy("explain", "C", at(1), events, "--figure=levy", "--revision=4")
    assert "Levy = max(MWh, 0) × Rate  [made up]\n    = max((-2), 0) × 0.3333333333\n" in shown
    assert re.search(r"1 +estimate +\$15.00\n +2 +estimate +\$0.00 +C MWh 30 to -2", shown)
    shown = with_levy("explain", "PA", "2019-09", events)
    assert "Levy of PA: $40.01" in shown
    assert "refund - rebate + levy, to the cent" in shown


def test_it_is_reconciled_and_compared(events, tmp_path):
    (theirs := tmp_path / "theirs.csv").write_text("Participant,Levy\nPA,40.01\nPC,11.00\n")
    found = json.loads(with_levy("reconcile", theirs, events, "--format=json", status=1))
    causes = [(each["name"], each["likely_cause"]) for each in found["differences"]]
    assert causes == [("PC", "theirs includes 10% GST")]
    other = '--against={"capacity_threshold_mw": 30}'
    changes = json.loads(with_levy("compare", events, other, "--format=json"))["participants"]
    assert [Decimal(each["levy_gain"]) for each in changes] == [0, 0]


def test_at_an_upgrade_a_statement_that_lacked_its_column_is_adjusted_from_nothing():
    program = f"from {__name__} import resumed_with_a_levy as it; print(it())"
    last = after_adding_it(program)
    assert last["revision"] > 1
    levies = [[row["levy"] for row in last[rows]] for rows in ("participants", "adjustments")]
    assert levies[0] == levies[1] != ["0.00"] * len(levies[0])


def resumed_with_a_levy():
    from tests.support.journals import Installation, record

    site = Installation.stored_in_format(7)
    site.settle(record([levy_rate(1)], 10**6, timestamp_ms=4 * 10**12))
    return json.dumps(only("statement", site.published)[-1])


def test_a_charge_with_nowhere_for_its_events_or_with_a_name_in_use_is_refused():
    with pytest.raises(ValueError, match="needs `inputs`"):
        Charge("homeless", (), list, events=(Meter,))
    clash = "Charge('other', (ResultType('refund', dict),), list)"
    done = python("-m", "worker", "replay", "-", charges=clash)
    assert "2 types of result are named 'refund'" in done.stderr


def test_it_is_projected_and_takes_part_in_a_what_if(tmp_path):
    day = [meter("A", slot, 50) for slot in range(48)]
    free = reserve_terms(), *(price(slot, 0) for slot in range(48))
    market = beside_idle(facility("A"), levy_rate(2), *free, *day, intervals=range(48))
    path = write_events(tmp_path / "e.jsonl", market)
    row, _ = json.loads(with_levy("project", "2019-09", path, "--format=json"))["participants"]
    assert (row["to_date"], row["expected"]) == ("4800.00", "144000.00")
    dearer = write_events(tmp_path / "changes.jsonl", [levy_rate(3)])
    row, *_ = json.loads(with_levy("what-if", dearer, path, "--format=json"))["participants"]
    assert row["change"] == row["charges"]["levy"] == "2400.00"
