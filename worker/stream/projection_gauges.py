"""The projection gauges show where each market's month is heading, by its latest projection."""

from collections.abc import Collection, Iterator

from prometheus_client.core import GaugeMetricFamily

from worker.model.calendar import SECOND_US, parse_time_us
from worker.model.results import Result

_FIGURES = ("to_date", "expected", "low", "high")


class ProjectionGauges:
    def __init__(self, most_participants: int) -> None:
        self._most_participants = most_participants
        self._latest: dict[str, Result] = {}
        self._shown: Collection[str] = ()

    def keep(self, projection: Result) -> None:
        self._latest[projection["market"]] = projection

    def show_only(self, markets: Collection[str]) -> None:
        """Keeps the gauges of only the markets that this worker settles."""
        self._shown = markets

    def collect(self, markets: Collection[str]) -> Iterator[GaugeMetricFamily]:
        dollars = GaugeMetricFamily(
            "wemsettle_projected_net_cost_dollars",
            "The running month's net cost: to date, expected, and each end of the 80% range.",
            labels=["market", "participant", "figure"],
        )
        settled = GaugeMetricFamily(
            "wemsettle_last_projected_interval_timestamp_seconds",
            "Start of the last settled interval that the projection took in.",
            labels=["market"],
        )
        for market in (name for name in markets if name in self._shown and name in self._latest):
            each = self._latest[market]
            settled.add_metric([market], parse_time_us(each["settled_to"]) // SECOND_US)
            rows = sorted(each["participants"], key=lambda row: -abs(float(row["expected"] or 0)))
            for row in rows[: self._most_participants]:
                for figure in (name for name in _FIGURES if row[name] is not None):
                    dollars.add_metric([market, row["participant"], figure], float(row[figure]))
        yield from (dollars, settled)
