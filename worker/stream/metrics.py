"""The worker's Prometheus metrics."""

from collections.abc import Iterator, Mapping
from typing import TypeVar, get_args

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, ProcessCollector
from prometheus_client.core import GaugeMetricFamily
from prometheus_client.registry import Collector

from worker.charges.runway.results import QUALITY_FLAGS, flagged_facilities
from worker.engine.result_types import DECLARED, DISPATCH_TYPES, PUBLISHED_TYPES
from worker.model.calendar import INTERVAL_US, SECOND_US, parse_time_us
from worker.model.caveats import CODES, codes_in
from worker.model.events.listing import EVENT_TYPES
from worker.model.fields import DEFAULT_MARKET
from worker.model.rejections import Reason
from worker.model.result_fields import Status, first_revision
from worker.model.results import Result
from worker.stream.last_figures import LatestCaveats, LatestCost, LatestInterval, LatestRefund
from worker.stream.odd_fields import OddFieldCounter
from worker.stream.projection_gauges import ProjectionGauges

# Names come from users' events, so the series that they can create are capped.
MAX_MARKETS = 20
MAX_PARTICIPANTS = 200
MAX_HOLDERS = 200

# For each field of a FacilityStanding.
_FACILITY_GAUGES = {
    "dispatchable": ("dispatchable_ratio", "Dispatchable"),
    "window_coverage": ("window_coverage_ratio", "The known share of Dispatchable's window"),
    "rf": ("refund_factor", "RF"),
    "rf_floor": ("refund_factor_floor", "RF floor"),
    "exempt_allowance": ("exempt_allowance_intervals", "Refund Exempt Planned Outage left"),
}

_Latest = TypeVar("_Latest")


class Metrics(Collector):
    def __init__(self) -> None:
        self.registry = CollectorRegistry()
        ProcessCollector(registry=self.registry)
        self.events = self._counter("events", "Valid events journalled.", "type")
        self.rejections = self._counter("rejections", "Input rejected.", "reason")
        self.odd_fields = OddFieldCounter(
            self._counter(
                "unknown_fields",
                "Fields of valid events not used. Past 100, (others).",
                "type",
                "field",
            )
        )
        self.results = self._counter("results", "Results published.", "type", "status")
        self.revisions = self._counter("revisions", "Results that revise an earlier one.", "type")
        self.repeats = self._counter("repeated_events", "Events journalled twice, and dropped.")
        self.outranked = self._counter(
            "outranked_events", "Events that lost to a higher version as they came."
        )
        self.lost_input = self._counter("lost_input_messages", "Input that Kafka deleted unread.")
        self.misplaced = self._counter(
            "misplaced_events", "Events taken by a worker that lacks their market's own partition."
        )
        self.settle_restarts = self._counter(
            "settle_restarts", "Restarts of settlement after a fault in Faust or the disk."
        )
        self.topic_faults = Gauge(
            "wemsettle_topic_faults",
            "Settings of the topic that let Kafka delete what is needed.",
            ["topic"],
            registry=self.registry,
        )
        self.rebuilds = self._counter("state_rebuilds", "Damaged states rebuilt from the journal.")
        self.restored = self._counter("restored_results", "Overtaken revisions sent again.")
        self.result_faults = self._counter(
            "result_faults", "Seen in a result topic: two_bodies, or highest_lost.", "fault"
        )
        self.healthy = Gauge(
            "wemsettle_healthy", "1 while /healthz is 200.", registry=self.registry
        )
        self.ready = Gauge("wemsettle_ready", "1 while /readyz is 200.", registry=self.registry)
        self.upgrading = Gauge(
            "wemsettle_upgrading",
            "1 until an upgrade has issued every result again.",
            registry=self.registry,
        )
        self.upgrade_progress = Gauge(
            "wemsettle_upgrade_progress_ratio",
            "The part of each upgrading journal partition that has been settled again.",
            ["partition"],
            registry=self.registry,
        )
        self.flags = self._counter(
            "data_quality_flags", "Facilities flagged in the results published.", "flag"
        )
        self.caveats = self._counter(
            "results_with_caveats", "Results published with that caveat.", "code"
        )
        self.consumer_lag = Gauge(
            "wemsettle_consumer_lag_messages",
            "Messages not yet processed, in the partitions that this worker holds.",
            ["topic", "partition"],
            registry=self.registry,
        )
        self.close_latency = Histogram(
            "wemsettle_close_latency_seconds",
            "From taking in what closes an interval to the broker acknowledging its result.",
            buckets=(0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 15, 60),
            registry=self.registry,
        )
        # By journal partition, then by market.
        self.latest: dict[int, Mapping[str, LatestInterval]] = {}
        self.latest_refunds: dict[int, Mapping[str, LatestRefund]] = {}
        self.latest_costs: dict[int, Mapping[str, LatestCost]] = {}
        self.latest_caveats: dict[int, Mapping[str, Mapping[str, LatestCaveats]]] = {}
        self.result_counts: dict[int, Mapping[str, int]] = {}
        self.backlog: dict[int, int] = {}
        self.projections = ProjectionGauges(MAX_PARTICIPANTS)
        self.projection_failures = self._counter(
            "projection_failures", "Projections that failed. Each is tried again after a minute."
        )
        self.registry.register(self)
        self._start_at_zero()

    def forget_partitions(self) -> None:
        latest = self.latest, self.latest_refunds, self.latest_costs, self.latest_caveats
        for by_partition in (*latest, self.result_counts, self.backlog):
            by_partition.clear()

    def count_result(self, result: Result) -> None:
        if result["type"] == "rejected":
            self.rejections.labels(result["reason"]).inc()
            return
        self.results.labels(result["type"], result["status"]).inc()
        if result["revision"] > first_revision(result["revision"]):
            self.revisions.labels(result["type"]).inc()
        for code in codes_in(result):
            self.caveats.labels(code).inc()
        if result["type"] == "runway":
            for flag, facilities in flagged_facilities(result).items():
                self.flags.labels(flag).inc(len(facilities))

    def collect(self) -> Iterator[GaugeMetricFamily]:
        yield from self._runway_gauges()
        yield from self._quality_gauges()
        yield from self._cost_gauges()
        yield from self._refund_gauges()
        yield self._caveat_gauge()
        yield self._unknown_gauge()
        yield from self._dispatch_gauges()
        yield from self.projections.collect(self._markets()[:MAX_MARKETS])
        yield GaugeMetricFamily(
            "wemsettle_markets_not_shown",
            "Markets past the limit, which have no gauges and so no alerts.",
            value=len(self._markets()[MAX_MARKETS:]),
        )
        yield GaugeMetricFamily(
            "wemsettle_restatement_backlog_results",
            "Intervals and statements that wait their turn to be checked, and revised if need be.",
            value=sum(self.backlog.values()),
        )

    def _runway_gauges(self) -> Iterator[GaugeMetricFamily]:
        closed = GaugeMetricFamily(
            "wemsettle_last_closed_interval_timestamp_seconds",
            "Start of the last closed Trading Interval.",
            labels=["market"],
        )
        missing = GaugeMetricFamily(
            "wemsettle_missing_facilities",
            "Applicable facilities with no reading in the last closed interval.",
            labels=["market"],
        )
        sr_share = GaugeMetricFamily(
            "wemsettle_sr_share_ratio",
            "SR_Share in the last closed interval.",
            labels=["market", "participant"],
        )
        for market, latest in self._shown(self.latest):
            closed.add_metric([market], latest.interval * INTERVAL_US // SECOND_US)
            missing.add_metric([market], latest.missing)
            shares = sorted(latest.sr_shares.items(), key=lambda each: (-each[1], each[0]))
            for participant, share in shares[:MAX_PARTICIPANTS]:
                sr_share.add_metric([market, participant], share)
        yield from (closed, missing, sr_share)

    def _quality_gauges(self) -> Iterator[GaugeMetricFamily]:
        count = GaugeMetricFamily(
            "wemsettle_flagged_facilities",
            "Facilities with a data-quality flag in the last closed interval.",
            labels=["market", "flag"],
        )
        raised = GaugeMetricFamily(
            "wemsettle_data_quality_flag_raised",
            "1 for each facility with a data-quality flag in the last closed interval.",
            labels=["market", "facility", "flag"],
        )
        for market, latest in self._shown(self.latest):
            for flag in QUALITY_FLAGS:
                facilities = latest.flagged.get(flag, [])
                count.add_metric([market, flag], len(facilities))
                for facility in facilities[:MAX_HOLDERS]:
                    raised.add_metric([market, facility, flag], 1)
        yield from (count, raised)

    def _cost_gauges(self) -> Iterator[GaugeMetricFamily]:
        costed = GaugeMetricFamily(
            "wemsettle_last_costed_interval_timestamp_seconds",
            "Start of the last Trading Interval that has a reserve cost.",
            labels=["market"],
        )
        unallocated = GaugeMetricFamily(
            "wemsettle_unallocated_reserve_cost_dollars",
            "What no participant is charged of the last closed interval's reserve cost.",
            labels=["market"],
        )
        for market, latest in self._shown(self.latest_costs):
            costed.add_metric([market], latest.interval * INTERVAL_US // SECOND_US)
            if latest.unallocated is not None:
                unallocated.add_metric([market], latest.unallocated)
        yield from (costed, unallocated)

    def _refund_gauges(self) -> Iterator[GaugeMetricFamily]:
        capped = GaugeMetricFamily(
            "wemsettle_outage_above_credits_facilities",
            "Facilities with outage above their credits in the last closed interval.",
            labels=["market"],
        )
        gauges = {
            field: GaugeMetricFamily(
                f"wemsettle_{name}",
                f"{meaning} in the last closed interval.",
                labels=["market", "facility"],
            )
            for field, (name, meaning) in _FACILITY_GAUGES.items()
        }
        for market, latest in self._shown(self.latest_refunds):
            capped.add_metric([market], latest.outages_above_credits)
            holders = sorted(latest.facilities.items(), key=lambda each: each[1].dispatchable)
            for facility, standing in holders[:MAX_HOLDERS]:
                for field, gauge in gauges.items():
                    if (value := getattr(standing, field)) is not None:
                        gauge.add_metric([market, facility], value)
        yield from (capped, *gauges.values())

    def _caveat_gauge(self) -> GaugeMetricFamily:
        gauge = GaugeMetricFamily(
            "wemsettle_caveats",
            "Caveats on the latest result of each type.",
            labels=["market", "type", "code"],
        )
        for market, by_type in self._shown(self.latest_caveats):
            for kind, latest in by_type.items():
                for code in CODES:
                    gauge.add_metric([market, kind, code], latest.counts.get(code, 0))
        return gauge

    def _unknown_gauge(self) -> GaugeMetricFamily:
        gauge = GaugeMetricFamily(
            "wemsettle_unknown_figures",
            "Participants and facilities whose figure is null in the latest result of each type.",
            labels=["market", "type", "figure"],
        )
        for market, by_type in self._shown(self.latest_caveats):
            for kind, latest in by_type.items():
                for figure, count in latest.unknown.items():
                    gauge.add_metric([market, kind, figure], count)
        return gauge

    def _dispatch_gauges(self) -> Iterator[GaugeMetricFamily]:
        closed = GaugeMetricFamily(
            "wemsettle_last_closed_dispatch_interval_timestamp_seconds",
            "Start of the last closed Dispatch Interval.",
            labels=["market", "type"],
        )
        markets = self._shown(self.latest_caveats)
        for kind in DISPATCH_TYPES:
            latest = {market: by_type[kind] for market, by_type in markets if kind in by_type}
            for market, each in latest.items():
                closed.add_metric([market, kind], parse_time_us(each.period) // SECOND_US)
            for name, meaning, _, label in DECLARED[kind].gauges:
                labels = ["market", *filter(None, [label])]
                meaning += " in the last closed Dispatch Interval."
                gauge = GaugeMetricFamily(f"wemsettle_{name}", meaning, labels=labels)
                for market, each in latest.items():
                    values = sorted(each.gauges.get(name, {}).items(), key=lambda e: (-e[1], e[0]))
                    for subject, value in values[:MAX_PARTICIPANTS]:
                        gauge.add_metric([market, subject][: len(labels)], value)
                yield gauge
        yield closed

    def _markets(self) -> list[str]:
        """The WEM, and then those with the most results, so that stray names push out no other."""
        counts = {name: n for each in self.result_counts.values() for name, n in each.items()}
        return sorted(counts, key=lambda name: (name != DEFAULT_MARKET, -counts[name], name))

    def _shown(self, partitions: Mapping[int, Mapping[str, _Latest]]) -> list[tuple[str, _Latest]]:
        """What the partitions have of each market that has gauges."""
        by_market = {name: own for each in partitions.values() for name, own in each.items()}
        shown = self._markets()[:MAX_MARKETS]
        return [(name, by_market[name]) for name in shown if name in by_market]

    def _counter(self, name: str, description: str, *labels: str) -> Counter:
        return Counter(f"wemsettle_{name}_total", description, labels, registry=self.registry)

    def _start_at_zero(self) -> None:
        """A counter that first appears at 1 hides that increase from rate()."""
        for event_type in EVENT_TYPES:
            self.events.labels(event_type)
        for reason in get_args(Reason):
            self.rejections.labels(reason)
        for flag in QUALITY_FLAGS:
            self.flags.labels(flag)
        for code in CODES:
            self.caveats.labels(code)
        for fault in ("two_bodies", "highest_lost"):
            self.result_faults.labels(fault)
        for result_type in sorted(PUBLISHED_TYPES.keys() - {"rejected"}):
            self.revisions.labels(result_type)
            for status in get_args(Status):
                self.results.labels(result_type, status)
