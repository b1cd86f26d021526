"""What `settle` takes, and what it gives."""

import gzip
import io
import json
from datetime import UTC, datetime, timedelta
from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from pyarrow import csv

import wemsettle
from tests.support.commands import ROOT
from tests.support.events import at, facility, meter, price, reserve_terms
from worker.model.events.core import Meter

FLEET = [facility("A"), facility("B")]
START = datetime(2019, 9, 2, 8)  # noqa: DTZ001  # as an analyst would write it
READINGS = {"facility": ["A", "B"], "interval": [START] * 2, "mwh": [50.0, 150.0]}
SHARES = [1 / 6, 5 / 6]


def shares(*sources, **options):
    settled = wemsettle.settle(FLEET, *sources, **options)
    assert settled.rejected == []
    assert set(settled.table("runway")["interval"].to_pylist()) == {at(0)}
    return settled.table("runway")["fsrs"].to_pylist()


def in_utc(frame):
    return frame.assign(interval=frame["interval"].dt.tz_localize("Etc/GMT-8").dt.tz_convert(UTC))


@pytest.mark.parametrize(
    "table",
    [
        pa.table(READINGS),
        pa.record_batch(READINGS),
        pa.table(READINGS).to_reader(),
        pd.DataFrame(READINGS),
        pd.DataFrame(READINGS, index=[7, 3]),
        pd.DataFrame(READINGS).set_index(["interval", "facility"]),
        pd.DataFrame(READINGS).set_index("interval", drop=False),
        pd.DataFrame(READINGS).astype({"facility": "category", "mwh": "float32"}),
        pd.DataFrame(READINGS | {"mwh": [50, "150"]}),
        pd.DataFrame(READINGS | {"version": [2, None]}),
        pd.DataFrame(READINGS).convert_dtypes(dtype_backend="pyarrow"),
        in_utc(pd.DataFrame(READINGS)),
        pd.DataFrame({"A": [50], "B": [150]}, index=[START]),
        pd.DataFrame(READINGS).pivot(index="interval", columns="facility", values="mwh"),
        pd.DataFrame(READINGS).set_index(["interval", "facility"])["mwh"],
        pl.DataFrame(READINGS),
        pl.LazyFrame(READINGS),
        pl.DataFrame(READINGS).cast({"facility": pl.Categorical, "mwh": pl.Decimal(9, 3)}),
        pl.DataFrame(READINGS).cast({"facility": pl.Enum(["B", "A"])}),
        [pa.table(READINGS).slice(0, 1), pl.DataFrame(READINGS).tail(1)],
    ],
    ids=lambda table: type(table).__name__,
)
def test_any_kind_of_table_is_read_as_a_file_would_be(table):
    assert shares(table, event_type="meter") == pytest.approx(SHARES)


@pytest.mark.parametrize(
    "form",
    [
        lambda each: each,
        json.dumps,
        lambda each: json.dumps(each, indent=1).encode(),
        lambda each: Meter(each["facility"], each["mwh"], interval=each["interval"]),
        lambda each: each | {"interval": START, "mwh": Decimal(each["mwh"])},
        lambda each: each | {"interval": np.datetime64(START, "ns"), "mwh": np.int64(each["mwh"])},
        lambda each: each | {"interval": pd.Timestamp("2019-09-02", tz=UTC)},
    ],
)
def test_events_come_in_any_form_singly_or_from_a_generator(form):
    events = [meter("A", 0, 50), meter("B", 0, 150)]
    assert shares(map(form, events)) == shares(*map(form, events)) == pytest.approx(SHARES)


def test_open_files_and_lists_of_paths_are_read(tmp_path):
    csv.write_csv(pa.table(READINGS), path := tmp_path / "meter.csv")
    packed, text = io.BytesIO(gzip.compress(path.read_bytes())), io.StringIO(path.read_text())
    for source in (str(path), tmp_path.glob("*.csv"), packed, text):
        assert shares(source, event_type="meter") == pytest.approx(SHARES)


@pytest.mark.parametrize("read", [pd.read_csv, lambda p: pl.read_csv(p, infer_schema_length=None)])
def test_aemos_real_files_settle_alike_as_data_frames(shared, read):
    paths = sorted((shared / "data/wem-2026").iterdir(), key=lambda path: path.name.lower())
    ours, direct = (wemsettle.settle(e, monthly_price=9000) for e in (map(read, paths), paths))
    for kind in ("runway", "refund", "contingency", "statement"):
        assert ours.table(kind) == direct.table(kind)
        assert ours.table(kind).num_rows


def test_bad_input_is_data_with_its_place_and_the_rest_is_settled():
    frame = pd.DataFrame(READINGS | {"mwh": [50, "lots"]})
    events = [*FLEET, meter("B", 0, float("nan")), meter("B", 0, 1) | {"version": float("inf")}]
    settled = wemsettle.settle(events, frame, event_type="meter")
    places = ["<events 1>:3", "<events 1>:4", "<table 2>:3"]
    assert settled.table("rejected")["source"].to_pylist() == places
    assert "lots" in settled.rejected[2]["original"]
    assert "3 line(s) rejected" in repr(settled)
    assert settled.table("runway")["source"].to_pylist() == ["meter", "missing"]
    assert [each["code"] for each in settled.caveats] == ["partial_market", "missing_reading"]
    assert settled.table("runway")["fsrs"].to_pylist() == [None, None]
    _, caveat = settled.table("caveats").to_pylist()
    assert (caveat["type"], caveat["period"], caveat["facility"]) == ("runway", at(0), "B")


def test_only_the_last_revision_is_in_a_table_and_its_caveats():
    events = [*FLEET, meter("A", 0, 50), *(meter(name, 9, 50) for name in "AB")]
    settled = wemsettle.settle(events, [meter("A", 9, 50)] * 50_000, meter("B", 0, 150))
    first = settled.table("runway").slice(0, 2).to_pydict()
    assert (first["revision"], first["fsrs"]) == ([1, 1], pytest.approx(SHARES))
    assert first["start"][0] == datetime(2019, 9, 2, tzinfo=UTC)
    assert first["start"][0].utcoffset() == timedelta(hours=8)
    assert at(0) not in settled.table("caveats")["period"].to_pylist()
    (earlier,) = settled.explain("A", START, "fsrs", revision=1)
    assert earlier.value is None
    assert "<events 1>:3" in [each.origin for each in earlier.inputs]


def test_a_type_has_the_same_columns_with_no_rows_and_an_answer_has_its_lists():
    bare = wemsettle.settle(FLEET, pa.table(READINGS), event_type="meter")
    full = wemsettle.settle(ROOT / "examples/reserve-costs.jsonl")
    for kind in ("reserve-cost", "statement"):
        assert (bare.table(kind).num_rows, bool(full.table(kind))) == (0, True)
        assert bare.table(kind).schema == full.table(kind).schema
    assert bare.explain("A", START)[0].caveats == bare.caveats == []


def test_rules_and_shadows_are_arguments_and_the_only_market_is_the_one_asked_about():
    events = [e | {"market": "X"} for e in (*FLEET, meter("A", 0, 50), meter("B", 0, 150))]
    raised = {"capacity_threshold_mw": [{"value": 150, "from": START.date()}]}
    settled = wemsettle.settle(events, shadows={"high": raised})
    assert settled.markets == ["X", "X~high"]
    assert settled.explain("A", START)[0].value == pytest.approx(1 / 6)
    assert settled.in_market("X~high").explain("A", START)[0].value == 0
    assert wemsettle.settle(events, rules=raised).explain("A", START)[0].value == 0


def test_figures_and_changes_can_be_tables_and_what_is_rejected_of_them_is_in_the_answer():
    events = [*FLEET, reserve_terms(), price(0, 50), meter("A", 0, 50), meter("B", 0, 150)]
    settled = wemsettle.settle(events, finalise=True)
    assert settled.reconcile(settled.table("statement").drop("start")).differences == []
    found = settled.what_if(price(0, 100), price(0, "dear"))
    assert [Decimal(e.change) for e in found.participants] == pytest.approx(
        [Decimal(e.before) for e in found.participants], abs=Decimal("0.01")
    )
    assert [each["source"] for each in found.rejected] == [{"file": "<events 1>", "line": 2}]


@pytest.mark.parametrize(
    ("ask", "complaint"),
    [
        (lambda: wemsettle.settle(), "nothing to settle"),
        (lambda: wemsettle.settle([]), "nothing to settle"),
        (lambda: wemsettle.settle(None), "cannot read a NoneType"),
        (lambda: wemsettle.settle([[[[FLEET]]]]), "cannot read a list"),
        (lambda: wemsettle.settle({"type": object()}), "<events 1>:1 .* holds a object"),
        (lambda: wemsettle.settle(pa.table({"x": [1]})), "<table 1> is neither"),
        (lambda: wemsettle.settle(pl.Series([1])), "cannot read <table 1>"),
        (lambda: wemsettle.settle(FLEET, event_type="metre"), "use one of"),
        (lambda: wemsettle.settle(FLEET, encoding="x"), "no such encoding"),
        (lambda: wemsettle.settle(FLEET, decimal_mark=","), "point or comma"),
        (lambda: wemsettle.settle(FLEET, monthly_price=float("nan")), "monthly price"),
        (lambda: wemsettle.settle(FLEET, grace_seconds=-1), "whole seconds"),
        (lambda: wemsettle.settle(FLEET).table("runways"), "Did you mean `runway`"),
        (lambda: wemsettle.settle(FLEET).explain("A", START, "FSRS"), "no figure"),
        (lambda: wemsettle.settle(FLEET).project("2019-09", seed=-1), "the seed"),
        (lambda: wemsettle.subscribe("rejected"), "no type of result"),
        (lambda: wemsettle.subscribe("runway", brokr="a:1"), "Did you mean `broker`"),
        (lambda: wemsettle.connect(security_protocol="TLS"), "must be one of"),
        (lambda: wemsettle.connect(sasl_password="secret"), "use SASL_SSL"),
    ],
)
def test_a_mistake_names_its_cause(ask, complaint):
    with pytest.raises(wemsettle.CannotRunError, match=complaint):
        ask()


def test_an_argument_prevails_over_a_variable_and_that_over_the_settings_file(
    tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "wemsettle.toml").write_text('broker = "file:1"\nport = 1\n[rules]\nrf_max = 5')
    assert "file:1" in repr(wemsettle.connect())
    monkeypatch.setenv("WEMSETTLE_BROKER", "variable:1")
    assert "variable:1" in repr(wemsettle.connect())
    assert "argument:1" in repr(wemsettle.connect(broker="argument:1"))
