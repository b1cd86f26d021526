"""Charts what each participant pays for Contingency Reserve Raise each day, in a generated week.

    pip install pandas matplotlib
    python examples/chart.py [chart.png]

Each `# %%` starts a cell, for an editor that runs scripts as notebooks.
"""

# %% Settle the files. Put your own folder here.
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd

import wemsettle

settled = wemsettle.settle(Path(__file__).parent / "week" / "aemo")
print(len(settled.rejected), "lines rejected. Caveats:", {each["code"] for each in settled.caveats})

# %% Add up each Trading Day, which starts at 08:00. By default pandas counts a null as 0.
costs = settled.table("contingency").to_pandas()
costs["day"] = (costs["start"] - pd.Timedelta(hours=8)).dt.date
by_day = costs.groupby(["day", "participant"])["cost"]
daily = by_day.agg(lambda dollars: dollars.sum(skipna=False)).unstack(fill_value=0)
print(daily.sum(skipna=False).round(2).to_string(na_rep="not known"))

# %% Draw the days on which every cost is known.
daily = daily.dropna()
daily.plot.bar(stacked=True, title="Contingency Reserve Raise, in a generated market", rot=30)
plt.xlabel("Trading Day")
plt.ylabel("Dollars")
plt.legend(loc="upper left", bbox_to_anchor=(1, 1))
plt.savefig(sys.argv[1] if sys.argv[1:] else "chart.png", bbox_inches="tight")
