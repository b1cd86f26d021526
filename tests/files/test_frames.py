"""Data frames, and the same saved as Parquet. Each holds A_G1's 150 MWh from 17:30."""

import io

import pandas as pd
import polars as pl
import pytest

import wemsettle
from tests.files.test_cases import FOLDER
from worker.model.errors import CannotRunError

DAY, START = pd.Timestamp("2022-03-07"), pd.Timestamp("2022-03-07 17:30")
PERTH_DAY = DAY.tz_localize("Australia/Perth")
LONG = pd.DataFrame({"interval": [START], "facility": ["A_G1"], "mwh": [150]})


def frame(index=None, mwh=(150,), **columns):
    return pd.DataFrame({"facility": "A_G1", "mwh": list(mwh), **columns}, index=index)


FRAMES = {
    "a date in Perth": frame(trading_date=[PERTH_DAY], interval_number=[20]),
    "that date in UTC": frame(trading_date=[PERTH_DAY.tz_convert("UTC")], interval_number=[20]),
    "a date and a duration": frame(date=[PERTH_DAY], time=[pd.Timedelta(hours=17.5)]),
    "a date and a clock": frame(date=[DAY.date()], time=[START.time()]),
    "another zone": frame(interval=[START.tz_localize("+08:00").tz_convert("Australia/Sydney")]),
    "an unnamed index": frame(pd.DatetimeIndex([START])),
    "periods": frame(pd.period_range(START, periods=1, freq="30min", name="interval")),
    "periods that are parts": frame(pd.period_range(START, periods=2, freq="15min"), [70, 80]),
    "spans": frame(interval=pd.interval_range(START, periods=2, freq="15min"), mwh=[70, 80]),
    "a length": frame(interval=[START], duration=[pd.Timedelta(minutes=30)]),
    "categories": frame(interval=[START]).astype({"facility": "category", "mwh": "category"}),
    "a pivot": LONG.pivot(index="interval", columns="facility"),
    "a pivot with its index reset": LONG.pivot(index="interval", columns="facility").reset_index(),
    "facilities on top": LONG.pivot(index="interval", columns="facility").swaplevel(axis=1),
    "a summary": LONG.groupby(["interval", "facility"]).agg({"mwh": ["sum"]}),
}


def settled(source):
    found = wemsettle.settle(FOLDER / "base.jsonl", source, event_type="meter")
    rows = found.table("runway").to_pylist()
    mw = [
        each["mw"] for each in rows if each["facility"] == "A_G1" and "T17:30" in each["interval"]
    ]
    return mw, [each["message"] for each in found.rejected]


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_keeps_its_meaning(name):
    assert settled(FRAMES[name]) == ([300], [])


@pytest.mark.filterwarnings("ignore:The DataFrame has column names of mixed type")
@pytest.mark.parametrize("name", FRAMES)
def test_and_so_does_its_parquet(name):
    assert settled(io.BytesIO(FRAMES[name].to_parquet())) == ([300], [])


def test_a_time_with_no_zone_is_awst_beside_one_that_has_one():
    times = pd.Series([pd.Timestamp("2022-03-07 09:00Z"), START], dtype=object)
    assert settled(frame(interval=times, mwh=[140, 150])) == ([300], [])


def test_a_polars_frame_keeps_its_zone_and_its_categories():
    own = pl.DataFrame({"interval": [START], "facility": ["A_G1"], "mwh": [150.0]}).with_columns(
        pl.col("interval").dt.replace_time_zone("Australia/Perth").dt.convert_time_zone("UTC"),
        pl.col("facility").cast(pl.Categorical),
    )
    assert settled(own.lazy()) == ([300], [])


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        (frame(pd.period_range("2022-03-07 17:00", periods=1, freq="h")), "an hour long"),
        (frame(date=[DAY.tz_localize("UTC")], time=["17:30"]), "may be in two zones"),
    ],
)
def test_what_a_frame_leaves_in_doubt_is_rejected(source, cause):
    _, (message,) = settled(source)
    assert cause in message


def test_levels_that_are_not_one_quantity_are_refused():
    with pytest.raises(CannotRunError, match="levels of columns"):
        settled(
            pd.concat([LONG, LONG.assign(facility="B")])
            .assign(quality=192)
            .pivot(index="interval", columns="facility")
        )
