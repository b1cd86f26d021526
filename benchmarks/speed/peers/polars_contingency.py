"""`polars_contingency FOLDER`: five-minute shares and dollars as CSV, as an analyst would do it.

It trusts the files, knows no network risk, and gives no half-hourly result and no statement.
"""

import sys
from pathlib import Path

import polars as pl

col, folder = pl.col, Path(sys.argv[1])
dispatch = col("Dispatch Interval").str.to_datetime("%d/%m/%Y %H:%M:%S").alias("dispatch_interval")
facility = col("Facility Code").cast(pl.Categorical).alias("facility")


def table(name: str, **values: pl.Expr) -> pl.LazyFrame:
    kinds = {"Extracted At": pl.String, "Contingency Raise Schedule": pl.Float64}
    rows = pl.scan_csv(next(folder.glob(f"{name}*")), schema_overrides=kinds)
    names = rows.collect_schema()
    keys = [dispatch] * ("Dispatch Interval" in names) + [facility] * ("Facility Code" in names)
    return rows.select(*keys, **values)


at, own = "dispatch_interval", ["dispatch_interval", "participant"]
risk_mw = (12 * col("Average MWh")).round(9)
band = (col("risk_mw") - col("risk_mw").shift(fill_value=0)) / (pl.len() - pl.int_range(pl.len()))
enabled = table("MarketSchedule", enabled_mw=col("Contingency Raise Schedule")).drop_nulls()
market = (
    table("MarketClearingPrices", price=col("Contingency Raise Clearing Price"))
    .join(table("MarketRequirements", needed_mw=col("Contingency Raise Requirement")), on=at)
    .join(enabled.group_by(at).agg(paid_mw=col("enabled_mw").sum()), on=at, how="left")
    .select(at, "price", total_cost=col("price") / 12 * pl.coalesce("paid_mw", "needed_mw"))
)
(
    table("FacilityScada", risk_mw=risk_mw * (risk_mw > 10))
    .join(
        table("facilities", participant=col("Participant Code").cast(pl.Categorical)), on="facility"
    )
    .join(enabled, on=[at, "facility"], how="left")
    .join(market, on=at)
    .sort(at, "risk_mw")
    .with_columns(share=(band.cum_sum() / col("risk_mw").max()).over(at))
    .with_columns(participant_share=col("share").sum().over(own))
    .with_columns(
        participant_cost=col("participant_share") * col("total_cost"),
        participant_payment=col("enabled_mw").sum().over(own) * col("price") / 12,
    )
    .drop("enabled_mw")
    .sink_csv(sys.stdout.buffer, datetime_format="%Y-%m-%dT%H:%M:%S+08:00")
)
