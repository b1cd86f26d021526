"""`polars_contingency FOLDER`: five-minute shares and dollars as CSV."""

import sys
from pathlib import Path

from benchmarks.speed.peers.polars_today import AT, col, shares

own = [AT, "participant"]
(
    shares(Path(sys.argv[1]))
    .with_columns(participant_share=col("share").sum().over(own))
    .with_columns(
        participant_cost=col("participant_share") * col("total_cost"),
        participant_payment=col("enabled_mw").sum().over(own) * col("price") / 12,
    )
    .drop("enabled_mw")
    .sink_csv(sys.stdout.buffer, datetime_format="%Y-%m-%dT%H:%M:%S+08:00")
)
