"""One interval's SCADA samples, kept until the sample horizon so that order cannot matter."""

from worker.engine.pages import Int64s, Page
from worker.rules.energy import time_weighted_wh
from worker.rules.readings import ABSENT


class IntervalSamples(Page):
    # For each facility, triples in order of arrival: offset_us, milliwatts, flag.
    series: dict[str, Int64s] = {}

    def weight_bytes(self) -> int:
        return super().weight_bytes() + 8 * sum(map(len, self.series.values()))

    def add(self, facility: str, offset_us: int, power_milliwatts: int, flag: int) -> None:
        series = self.series.get(facility)
        if series is None:
            series = self.series[facility] = Int64s()
        series.extend((offset_us, power_milliwatts, flag))

    def summarise(self, facility: str) -> tuple[int, int]:
        """The facility's energy in watt-hours, and its flag: one false sample makes it false."""
        series = self.series[facility]
        # Of two samples for one instant, the later to arrive stands.
        latest = dict(zip(series[::3], range(0, len(series), 3), strict=True))
        if 3 * len(latest) < len(series):
            tidied = self.series[facility] = Int64s()
            for at in latest.values():
                tidied.extend(series[at : at + 3])
            return self.summarise(facility)
        offsets_us = sorted(latest)
        energy_wh = time_weighted_wh(offsets_us, [series[latest[at] + 1] for at in offsets_us])
        return energy_wh, min(set(series[2::3]) - {ABSENT}, default=ABSENT)
