"""An upgrade's progress is how far each partition has got, for the log, gauges and readiness."""

import logging
import time

from worker.stream.health import Health
from worker.stream.metrics import Metrics
from worker.stream.partition import JournalPartition

_LOG_SECONDS = 30
_STEP_RATIO = 0.001  # showing the progress costs more than most records do

_log = logging.getLogger(__name__)


class UpgradeProgress:
    """A worker is ready only once each of its partitions is known not to be upgrading."""

    def __init__(self, metrics: Metrics, health: Health) -> None:
        self._metrics = metrics
        self._health = health
        self._unknown: set[int] = set()  # with no checkpoint, so only a first record can tell
        self._settled_ratio: dict[int, float] = {}  # of each upgrading partition's journal
        self._logged: dict[int, tuple[float, bool]] = {}  # when, and whether it was then silent
        self._show()

    def start_over(self, upgrading: set[int], unknown: set[int]) -> None:
        """Take what the checkpoints say of the partitions that the worker has been given."""
        self._settled_ratio = dict.fromkeys(upgrading, 0.0)
        self._unknown, self._logged = unknown, {}
        self._show()

    def note(self, state: JournalPartition, end_offset: int) -> None:
        """Call after each record. `end_offset` is where the journal ended when it was opened."""
        partition = state.partition
        if state.is_upgrading:
            ratio = min(1, state.next_offset / max(1, end_offset)) if state.is_silent else 1
            self._log_now_and_then(state, ratio)
            shown = self._settled_ratio.get(partition)
            if shown and ratio < min(1, shown + _STEP_RATIO):
                return
            self._settled_ratio[partition] = ratio
        elif self._settled_ratio.pop(partition, None) is not None:
            _log.info("Journal partition %d is upgraded", partition)
        elif partition not in self._unknown:
            return
        self._unknown.discard(partition)
        self._show()

    def _log_now_and_then(self, state: JournalPartition, ratio: float) -> None:
        then, was_silent = self._logged.get(state.partition, (0.0, None))
        if was_silent == state.is_silent and time.monotonic() < then + _LOG_SECONDS:
            return
        self._logged[state.partition] = time.monotonic(), state.is_silent
        if state.is_silent:
            stage = f"{ratio:.0%} of its records are settled again, and no result is published yet"
        else:
            stage = f"its results are being issued again, and {sum(state.backlog.values()):,} wait"
        _log.info("Journal partition %d is upgrading: %s", state.partition, stage)

    def _show(self) -> None:
        ratios = sorted(self._settled_ratio.items())
        self._metrics.upgrading.set(bool(ratios))
        self._metrics.upgrade_progress.clear()
        for partition, ratio in ratios:
            self._metrics.upgrade_progress.labels(partition).set(ratio)
        progress = ", ".join(f"{ratio:.0%} of partition {partition}" for partition, ratio in ratios)
        self._health.set_ready("an upgrade", not ratios, f"upgrading: {progress} settled")
        self._health.set_ready("the journal's first record", not self._unknown)
