"""The Python interface and the command line give the same answers."""

import io
import json
import subprocess
import sys

import msgspec
import pytest
from pyarrow import compute, parquet

import wemsettle
from tests.support.commands import ROOT, WEMSETTLE, json_lines, wemsettle as command
from worker.api.questions import as_published
from worker.engine.result_types import RESULT_TYPES

AHEAD = ROOT / "examples/ahead"
OPTIONS = ROOT / "examples/options"
ALL_ON = {
    **dict.fromkeys(("sr_requirement", "withheld_what_if", "balancing", "lfas_selection"), True),
    "refund_design": "dynamic_2011",
    "src_fund": "cyclic",
}


def printed(*arguments):
    return json.loads(command(*arguments, "--format=json").stdout)


def as_json(answer):
    return json.loads(msgspec.json.encode(as_published(answer)))


def assert_same_tables(settled, *arguments):
    """Every cell that the command fills is in its type's table. Gives the types that have rows."""
    options = [*WEMSETTLE, "replay", "--latest", "--format=parquet", *arguments]
    written = subprocess.run(options, capture_output=True).stdout
    every = parquet.read_table(io.BytesIO(written))
    for kind in RESULT_TYPES:
        theirs, ours = every.filter(compute.field("type") == kind), settled.table(kind)
        common = [name for name in ours.column_names if name not in ("start", "number")]
        assert ours.select(common) == theirs.select(common)
        assert all(each.null_count == len(each) for each in theirs.drop(common).columns)
    return set(every["type"].to_pylist())


def test_aemos_real_files_give_the_same_figures(shared, tmp_path):
    folder, when = shared / "data/wem-2026", "2026-10-09 18:05"
    settled = wemsettle.settle(folder, finalise=True, monthly_price=9000)
    given = folder, "--finalise", "--monthly-price=9000"
    kinds = {"runway", "refund", "contingency", "statement", "weekly_statement"}
    assert assert_same_tables(settled, *given) == kinds
    assert settled.table("contingency").num_rows == 12 * 77
    whole = json_lines(command("replay", "--latest", "--format=jsonl", *given).stdout)
    assert whole == [each for kind in sorted(RESULT_TYPES) for each in settled.results(kind)]
    assert settled.statement() == printed("statement", *given)
    assert settled.project("2026-10") == printed("project", "2026-10", *given)
    for name, period in (("COLLIE_G1", when), ("ALINTA", when), ("ALINTA", "2026-10")):
        assert as_json(settled.explain(name, period)) == printed("explain", name, period, *given)
    (theirs := tmp_path / "theirs.csv").write_text("participant,contingency_cost\nALINTA,400\nX,?")
    found = settled.reconcile(theirs)
    assert as_json(found) == printed("reconcile", theirs, *given)
    assert (390.94 in [each.ours for each in found.differences], len(found.rejected)) == (True, 1)
    outage = {"facility": "COLLIE_G1", "start": "2026-10-09 18:00", "end": "2026-10-09 19:00"}
    flags = [f"--{name}={value}" for name, value in outage.items()]
    assert as_json(supposed := settled.what_if(**outage)) == printed("what-if", *given, *flags)
    assert any(float(each.change) for each in supposed.participants)


@pytest.mark.slow
def test_a_month_in_progress_gives_the_same_answers_and_text_however_often_it_is_asked():
    market, changes = AHEAD / "market", AHEAD / "dear-evening.csv"
    settled = wemsettle.settle(market)
    before = settled.statement(), settled.project("2022-03")
    for answer, arguments in (
        (settled.what_if(changes), ("what-if", changes)),
        (settled.project("2022-03", seed=3), ("project", "--seed=3", "2022-03")),
        (settled.explain("JARRAH", "2022-03-02 18:00"), ("explain", "JARRAH", "2022-03-02 18:00")),
        (settled.statement("2022-03"), ("statement", "2022-03")),
    ):
        assert wemsettle.as_text(answer) == command(*arguments, market).stdout.rstrip("\n")
    assert (settled.statement(), settled.project("2022-03")) == before


def test_the_options_and_a_shadow_give_the_same_tables():
    files = [*sorted(OPTIONS.iterdir()), ROOT / "examples/reserve-costs.jsonl"]
    settled = wemsettle.settle(files, rules=ALL_ON, shadows={"a": {"rf_max": 2}})
    rules = f"--rules={json.dumps(ALL_ON)}", '--shadows={"a": {"rf_max": 2}}'
    assert len(assert_same_tables(settled, *files, *rules)) >= 9
    for row in settled.table("balancing").to_pylist():
        is_word = row["value"] is None or row["value"][-1].isalpha()
        assert row["number"] == (None if is_word else float(row["value"]))


@pytest.mark.parametrize(
    ("ask", "arguments"),
    [
        (lambda _: wemsettle.settle("absent.csv"), ("replay", "absent.csv")),
        (lambda f: wemsettle.settle(f, rules={"rf_mx": 5}), ("replay", '--rules={"rf_mx": 5}')),
        (lambda f: wemsettle.settle(f, column={"a": "b"}), ("replay", "--column=a=b")),
        (lambda f: wemsettle.settle(f).statement(), ("statement",)),
        (lambda f: wemsettle.settle(f).statement("2022-13"), ("statement", "2022-13")),
        (lambda f: wemsettle.settle(f).explain("KARI", "2022-03"), ("explain", "KARI", "2022-03")),
        (lambda f: wemsettle.settle(f).explain("KARRI", "noon"), ("explain", "KARRI", "noon")),
        (lambda f: wemsettle.settle(f).project("2030-01"), ("project", "2030-01")),
        (lambda f: wemsettle.settle(f).what_if(facility="A"), ("what-if", "--facility=A")),
        (lambda f: wemsettle.settle(f).what_if("absent.csv"), ("what-if", "absent.csv")),
        (lambda f: wemsettle.settle(f).reconcile("absent.csv"), ("reconcile", "absent.csv")),
    ],
)
def test_an_error_is_an_exception_with_the_commands_message(ask, arguments):
    file = ROOT / "examples/one-interval.jsonl"
    with pytest.raises(wemsettle.CannotRunError) as raised:
        ask(file)
    assert command(*arguments, file).stderr.endswith(f"wemsettle: {raised.value}\n")


def test_importing_it_loads_no_kafka_client_and_sets_up_no_logging():
    program = (
        "import sys, logging, wemsettle\n"
        "print({'aiokafka', 'faust', 'pandas', 'typer'} & {*sys.modules}, logging.root.handlers)"
    )
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set() []\n"
