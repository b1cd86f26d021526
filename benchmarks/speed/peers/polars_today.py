"""Five-minute shares from a folder of today's files, as an analyst would work them out in Polars.

It trusts the files, knows no network risk, and gives no half-hourly result.
"""

from pathlib import Path

import polars as pl

col = pl.col
AT = "dispatch_interval"
_DISPATCH = col("Dispatch Interval").str.to_datetime("%d/%m/%Y %H:%M:%S").alias(AT)
_FACILITY = col("Facility Code").cast(pl.Categorical).alias("facility")


def shares(folder: Path) -> pl.LazyFrame:
    """A row for each facility and Dispatch Interval, with its `share` of the `total_cost`."""

    def table(name: str, **values: pl.Expr) -> pl.LazyFrame:
        kinds = {"Extracted At": pl.String, "Contingency Raise Schedule": pl.Float64}
        rows = pl.scan_csv(next(folder.glob(f"{name}*")), schema_overrides=kinds)
        names = rows.collect_schema()
        keys = {"Dispatch Interval": _DISPATCH, "Facility Code": _FACILITY}
        return rows.select(*(key for heading, key in keys.items() if heading in names), **values)

    risk_mw = (12 * col("Average MWh")).round(9)
    rise_mw = col("risk_mw") - col("risk_mw").shift(fill_value=0)
    band = rise_mw / (pl.len() - pl.int_range(pl.len()))
    enabled = table("MarketSchedule", enabled_mw=col("Contingency Raise Schedule")).drop_nulls()
    owners = table("facilities", participant=col("Participant Code").cast(pl.Categorical))
    market = (
        table("MarketClearingPrices", price=col("Contingency Raise Clearing Price"))
        .join(table("MarketRequirements", needed_mw=col("Contingency Raise Requirement")), on=AT)
        .join(enabled.group_by(AT).agg(paid_mw=col("enabled_mw").sum()), on=AT, how="left")
        .select(AT, "price", total_cost=col("price") / 12 * pl.coalesce("paid_mw", "needed_mw"))
    )
    return (
        table("FacilityScada", risk_mw=risk_mw * (risk_mw > 10))
        .join(owners, on="facility")
        .join(enabled, on=[AT, "facility"], how="left")
        .join(market, on=AT)
        .sort(AT, "risk_mw")
        .with_columns(share=(band.cum_sum() / col("risk_mw").max()).over(AT))
    )
