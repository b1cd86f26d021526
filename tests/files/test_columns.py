"""Columns are only a quicker way: rows, events and results are the same without them."""

import csv
import io
import random
import subprocess
from datetime import datetime

import msgspec
import pyarrow as pa
import pytest
from pyarrow import parquet

from tests.support.aemo import facility_scada
from tests.support.commands import ROOT, WEMSETTLE, wemsettle, write_events
from tests.support.events import at, capacity, facility, meter, price, reserve_terms, scada
from tests.support.replays import every_revision, latest_of
from tests.support.tables import as_csv, cells_in
from worker.figures.result_columns import each_result
from worker.files import contents, text
from worker.files.layouts import event_table
from worker.files.lines import Readings
from worker.files.output.parquet_output import write_parquet
from worker.files.output.result_tables import schema_of, tables_of
from worker.files.read_options import AS_FOUND, DecimalMark, ReadOptions
from worker.files.reader import read_columns, read_messages
from worker.files.tables import csv_sheet
from worker.model.calendar import parse_time_us
from worker.rules.overrides import parse_overrides

ODD_CELLS = [
    *("", " ", "n/a", "x", "NaN", "1e3", "1e999", "-", "+1", ".5", "5.", "1,5", "1,234", "9999999"),
    *(
        '"7.25"',
        '" 7 "',
        '"a""b"',
        '"',
        'a"b',
        "é",
        "\ufeff",
        "'=A",
        "Total",
        "Bad",
        "kWh",
    ),
    *("MW", "scada", "price", "false", "0", "2999-01-01 00:00", "2019-09-02 08:11", "2019-09-02"),
    "x" * 70_000,
]


def spoilt_table(rng):
    """Readings in time order with a choice of columns, and faults in a few of the rows."""
    form = rng.choice(["%Y-%m-%d %H:%M:%S", '"%d/%m/%Y %H:%M"', "%Y-%m-%dT%H:%M+08:00"])
    columns = {
        "type": lambda t, name: "scada",
        "Facility Code": lambda t, name: name,
        "Interval": lambda t, name: f"{datetime.fromisoformat(at(t)):{form}}",
        rng.choice(["MWh", "kWh", "Average MW"]): lambda t, name: f"{rng.uniform(-9, 300):.3f}",
    }
    optional = {
        "Interval Number": lambda t, name: str(t % 48 + 1),
        "Status": lambda t, name: rng.choice(["Good"] * 9 + ["Bad"]),
        "UOM": lambda t, name: rng.choice(["kWh", "", "kWh"]),
        "Synchronized": lambda t, name: rng.choice(["Y", "false", ""]),
        "version": lambda t, name: rng.choice(["", "1", "2.0"]),
        "market": lambda t, name: rng.choice(["", "WEM", "OTHER"]),
        rng.choice(["as_at", "Extracted At"]): lambda t, name: rng.choice(["", at(90), at(9)]),
        "Note": lambda t, name: rng.choice(["", "fine"] * 30 + ['"one, two"']),
    }
    columns |= dict(rng.sample(list(optional.items()), rng.randrange(5)))
    headings, delimiter = rng.sample(list(columns), len(columns)), rng.choice(",;\t")
    lines = [delimiter.join(headings)]
    for t, name in ((t, name) for t in range(60) for name in ("A", '"B"', "C c")):
        cells = [columns[each](t, name) for each in headings]
        if rng.random() < 0.15:
            cells[rng.randrange(len(cells))] = rng.choice(ODD_CELLS)
        lines.append(delimiter.join(cells[: rng.choice([None] * 50 + [2])]))
        lines += rng.choice([[]] * 40 + [[""], [lines[0]], [delimiter * (len(cells) - 1)]])
    return "\n".join(lines).encode(errors="surrogateescape")


def outcomes(paths):
    """By line. The decimal mark is stated, since only the first chunk is searched for it."""
    found = {}
    for each in read_messages(paths, ReadOptions(decimal_mark=DecimalMark.POINT)):
        made = each if isinstance(each, dict) else each.decode(2 * 10**15)
        line = made["source"]["line"] if isinstance(made, dict) else each.number
        assert line not in found
        is_malformed = isinstance(made, dict) and made["reason"] == "malformed_row"
        if is_malformed and (rows := made["original"].split("\n"))[0].count('"') % 2:
            # Stray quotes in two rows are one fault or two, by where a chunk ends.
            found |= {line + at: {"reason": "malformed_row"} for at in range(len(rows))}
            continue
        found[line] = (
            made
            if isinstance(made, dict)
            else {"": type(made)}
            | {
                name: parse_time_us(value) if value and name in ("interval", "as_at") else value
                for name, value in msgspec.structs.asdict(made).items()
            }
        )
    return found


@pytest.mark.parametrize("seed", range(60))
def test_a_table_reads_alike_wherever_its_chunks_end_and_by_either_parser(saved, monkeypatch, seed):
    rng = random.Random(seed)
    paths = saved(spoilt_table(rng))
    whole = outcomes(paths)
    monkeypatch.setattr(text, "PIECE_BYTES", 200)
    monkeypatch.setattr(contents, "PIECE_BYTES", 2000)
    assert outcomes(paths) == whole != {}
    monkeypatch.setattr(csv_sheet, "_regular_stretch", lambda *_: None)
    assert outcomes(paths) == whole


@pytest.mark.parametrize("seed", range(30))
def test_readings_as_arrays_are_those_that_the_decoder_would_take(saved, monkeypatch, seed):
    def taken():
        return {line: each for line, each in outcomes(paths).items() if "" in each}

    paths = saved(spoilt_table(random.Random(seed)))
    as_arrays = taken()
    monkeypatch.setattr(event_table, "has_reading_rows", lambda _: False)
    assert not any(isinstance(each, Readings) for each in read_columns(paths, AS_FOUND))
    assert taken() == as_arrays != {}


@pytest.mark.costly
@pytest.mark.parametrize("seed", range(8))
def test_readings_in_columns_settle_as_the_same_events_do(saved, tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    names = [f"F{n}" + "_WF1" * (n < 2) for n in range(6)]
    tables = []
    for extracted in rng.choices(["2019-11-02 00:00:00", "2019-11-03 00:00:00"], k=3):
        first = rng.randrange(1300, 1400)
        rows = [
            (t, "P", name, rng.randrange(60)) for t in range(first, first + 70) for name in names
        ]
        rows = rng.sample(rows, 400) if seed % 2 else rows
        tables.append(facility_scada(rows, extracted))
    paths = saved(*tables)
    events = write_events(
        tmp_path / "events", [each.message.decode() for each in read_messages(paths, AS_FOUND)]
    )

    def finals(files):
        return [each | {"revision": 0} for each in latest_of(files, finalise=True)]

    by_events = finals([events])
    # So that pages and sorted rows go by way of their temporary files.
    monkeypatch.setattr("worker.state.pages._MEMORY_BUDGET_BYTES", 1)
    monkeypatch.setattr("worker.files.layouts.gatherer._ROWS_HELD", 1)
    monkeypatch.setattr("worker.files.spool._IN_MEMORY_BYTES", 1)
    assert finals(paths) == by_events != []


@pytest.fixture
def awkward(tmp_path):
    """With flags, strangers, tiny shares, names to be quoted, and a time with no facility."""
    names = ['=A,"1"', "Bé", "C"]
    events = [facility(name, start=at(1)) for name in names]
    events += [scada("C", t, 0) for t in range(3, 8)]
    events += [reserve_terms(), capacity("C", 50), price(3, -5), scada("X", 0, 1), scada("X", 2, 1)]
    for t in range(1, 9):
        events += [
            scada(names[0], t, 50),
            meter(names[0], t, 50 + 5 * t),
            scada("Bé", t, 0.0001 * t),
        ]
    return write_events(tmp_path / "awkward", [*events, "{"])


def settled(path):
    overrides = parse_overrides('{"capacity_threshold_mw": 0}')
    return every_revision([path], finalise=True, overrides=overrides)


def test_csv_from_columns_has_the_cells_that_each_result_gives(awkward):
    results = list(settled(awkward))
    one_by_one = "".join(
        as_csv([each]).partition("\n")[2] for some in results for each in each_result(some)
    )
    assert cells_in(as_csv(results))[1:] == cells_in(one_by_one)
    assert all(each in one_by_one for each in ("e-", "frozen_scada meter_", "unregistered", "'=A"))


def test_parquet_has_the_rows_of_the_csv_with_types(awkward):
    text = io.StringIO(as_csv(settled(awkward)))
    write_parquet(saved := io.BytesIO(), schema_of(None), tables_of(settled(awkward)))
    table = parquet.read_table(pa.BufferReader(saved.getvalue()))
    rows = list(csv.DictReader(io.StringIO(text.getvalue())))
    assert {row["type"] for row in rows} == {
        "runway",
        "reserve_cost",
        "refund",
        "statement",
        "rejected",
    }
    for typed, row in zip(table.to_pylist(), rows, strict=True):
        for name, cell in row.items():
            value = "" if typed[name] is None else typed[name]
            assert (
                value == float(cell) if isinstance(value, float) else str(value) == cell.lstrip("'")
            )
    assert {str(table.schema.field(name).type) for name in ("fsrs", "refund", "net_cost")} == {
        "double"
    }


def test_replay_writes_parquet_and_a_run_that_fails_leaves_none_that_opens():
    command = [
        *WEMSETTLE,
        "replay",
        "--latest",
        "--format=parquet",
        ROOT / "examples/analyst/scada.csv",
    ]
    whole = subprocess.run(command, capture_output=True, check=True).stdout
    assert sum(parquet.read_table(pa.BufferReader(whole))["fsrs"].to_pylist()[:4]) == pytest.approx(
        1
    )
    failed = subprocess.run([*command, "-"], capture_output=True, input=b"%PDF")
    assert failed.returncode == 2
    with pytest.raises(pa.ArrowInvalid):
        parquet.read_table(pa.BufferReader(failed.stdout))


def test_a_large_file_gives_the_same_by_its_name_as_through_a_pipe(saved):
    rows = [(t, "P", f"F{n}", "x" if t * n == 4000 else n) for t in range(960) for n in range(60)]
    table = facility_scada(rows)
    (path,) = saved(table)
    assert len(table) > 4 * text.PIECE_BYTES
    named = wemsettle("replay", "--format=brief", path)
    piped = wemsettle("replay", "--format=brief", "-", stdin=table)
    assert (named.returncode, named.stderr.replace(str(path), "-")) == (1, piped.stderr)
    assert named.stdout.replace(str(path), "-") == piped.stdout
    refused = wemsettle("replay", path, *saved("%PDF"))
    assert (refused.returncode, refused.stdout) == (2, "")
    assert "is neither JSON Lines" in refused.stderr
