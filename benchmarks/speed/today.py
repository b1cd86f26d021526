"""Seconds from a generated month of AEMO's five-minute files to final shares and dollars."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import compute, csv

from benchmarks.speed.files import FACILITIES, REPLAY, timed
from benchmarks.speed.market import FIRST_INTERVAL_TODAY, THRESHOLD_MW, Market, require, runway
from benchmarks.speed.processes import WEMSETTLE, peer
from worker.model import calendar

_PROVIDERS = slice(1, None, 8)  # the ten facilities that are enabled
_ROWS = (*REPLAY, "--type=contingency")
_STATEMENT = (*WEMSETTLE, "statement", "--finalise", "--format=csv")
_CHECKED = ("share", "participant_cost", "participant_payment")


class TodaysFiles:
    """The facility list, SCADA, clearing prices, requirements and the market schedule."""

    def __init__(self, scratch: Path, days: int = 31) -> None:
        market, self._folder, self.path = Market(FACILITIES), scratch / "files", scratch / "today"
        intervals = range(
            FIRST_INTERVAL_TODAY, FIRST_INTERVAL_TODAY + days * calendar.INTERVALS_PER_DAY
        )
        self._dispatches, rng = calendar.FIVE_MINUTES.within(intervals), np.random.default_rng(3)
        mwh = np.repeat([market.metered_mwh(at) for at in intervals], 6, axis=0)
        mwh = (mwh * rng.uniform(0.9, 1, mwh.shape) / 6).round(3)
        price, needed_mw = rng.uniform((0, 150), (60, 280), (len(mwh), 2)).round(2).T
        enabled_mw = np.zeros(mwh.shape)
        enabled_mw[:, _PROVIDERS] = rng.uniform(15, 35, enabled_mw[:, _PROVIDERS].shape).round(2)
        # With enablement short of the requirement, some payments would not be known.
        needed_mw = np.minimum(needed_mw, np.floor(enabled_mw.sum(axis=1)))

        shares = np.array([*map(runway, 12 * mwh * (12 * mwh > THRESHOLD_MW))])
        same_owner = np.array(market.owners)[:, None] == market.owners
        paid = enabled_mw * price[:, None] / 12
        dollars = shares @ same_owner * paid.sum(axis=1, keepdims=True), paid @ same_owner
        self._expected = dict(zip(_CHECKED, (shares, *dollars), strict=True))
        self._month_costs = dict(zip(market.owners, dollars[0].sum(axis=0), strict=True))

        self.path.mkdir(exist_ok=True)
        kinds = np.where(market.intermittent, "Semi-Scheduled Facility", "Scheduled Facility")
        listed = zip(market.owners, market.facilities, kinds, strict=True)
        (self.path / "facilities.csv").write_text(
            "Participant Code,Facility Code,Facility Class\n"
            + "".join('"{}","{}","{}"\n'.format(*each) for each in listed)
        )
        names = market.facilities
        self._write(
            "FacilityScada",
            "Facility Code,Average MWh",
            ([f'"{f}",{e:.3f}' for f, e in zip(names, row, strict=True)] for row in mwh[::-1]),
        )
        self._write(
            "MarketSchedule",
            "Facility Code,Energy Schedule,Contingency Raise Schedule",
            (
                [f'"{f}",{12 * e:.3f},{mw or ""}' for f, e, mw in zip(names, *rows, strict=True)]
                for rows in zip(mwh[::-1].tolist(), enabled_mw[::-1].tolist(), strict=True)
            ),
        )
        for name, heading, values in (
            ("MarketClearingPrices", "Contingency Raise Clearing Price", price),
            ("MarketRequirements", "Contingency Raise Requirement", needed_mw),
        ):
            self._write(name, f"{heading},Failure Reason", ([f"{v:.2f},"] for v in values[::-1]))

    def wemsettle(self) -> float:
        return self._checked(_ROWS)[0]

    def polars(self) -> float:
        return self._checked(peer("polars_contingency"))[0]

    def statement(self) -> float:
        return self._costs(_STATEMENT)

    def polars_costs(self) -> float:
        return self._costs(peer("polars_costs"))

    def _costs(self, command: Sequence[str]) -> float:
        seconds, _, output = timed(self._folder, [*command, self.path])
        rows = csv.read_csv(output).select(["participant", "contingency_cost"]).to_pylist()
        costs = {row["participant"]: row["contingency_cost"] for row in rows if row["participant"]}
        right = costs.keys() == self._month_costs.keys() and all(
            abs(costs[name] - dollars) <= 0.01 for name, dollars in self._month_costs.items()
        )
        require(right, f"a participant's cost from {command} is wrong")
        return seconds

    def peak_resident_mb(self) -> float:
        return self._checked(_ROWS, watch_memory=True)[1]

    def _checked(self, command: Sequence[str], watch_memory: bool = False) -> tuple[float, float]:
        seconds, peak_mb, output = timed(self._folder, [*command, self.path], watch_memory)
        kinds = dict.fromkeys(keys := ("dispatch_interval", "facility"), pa.string())
        kinds |= dict.fromkeys(_CHECKED, pa.float64())
        options = csv.ConvertOptions(column_types=kinds, include_columns=list(kinds))
        table = csv.open_csv(output, convert_options=options).read_all()
        table = table.filter(compute.not_equal(table["dispatch_interval"], ""))
        require(len(table) == FACILITIES * len(self._dispatches), f"{command} gave other rows")
        table = table.sort_by([(key, "ascending") for key in keys])
        for name, expected in self._expected.items():
            found = table[name].to_numpy().reshape(expected.shape)
            right = np.allclose(found, expected, rtol=1e-11, atol=1e-12)
            require(right, f"`{name}` from {command} is wrong")
        return seconds, peak_mb

    def _write(self, name: str, headings: str, rows: Iterable[list[str]]) -> None:
        """`rows` are each interval's, newest first. `Extracted At` is on the first alone."""
        extracted = '"17/02/2025 08:23:19"'
        with (self.path / f"{name}-2025-01.csv").open("w") as file:
            file.write(f"Dispatch Interval,{headings},Extracted At\n")
            for dispatch, own in zip(reversed(self._dispatches), rows, strict=True):
                start = datetime.fromisoformat(calendar.FIVE_MINUTES.format(dispatch))
                written = f'"{start:%d/%m/%Y %H:%M:%S}"'
                for cells in own:
                    file.write(f"{written},{cells},{extracted}\n")
                    extracted = ""
