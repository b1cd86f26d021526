"""`polars_costs FOLDER`: each participant's cost of Contingency Reserve Raise, as CSV."""

import sys
from pathlib import Path

from benchmarks.speed.peers.polars_today import col, shares

(
    shares(Path(sys.argv[1]))
    .group_by("participant")
    .agg(contingency_cost=(col("share") * col("total_cost")).sum())
    .sink_csv(sys.stdout.buffer)
)
