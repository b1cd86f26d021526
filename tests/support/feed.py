"""Driving the engine directly."""

import json
from unittest.mock import patch

from worker.engine.engine import Engine
from worker.engine.records import Batch, Origin, Restate, Rules, Tick, Timing
from worker.model.calendar import parse_time_us
from worker.model.decoding.messages import decode_event
from worker.model.results import period_of
from worker.rules.overrides import parse_overrides, parse_shadows
from worker.state.pages import Pages

NOW_US = parse_time_us("2026-01-01T00:00:00Z")
FILE = Origin("test")


def batch_of(events, received=None, timing=None, origin=FILE, first=1):
    decoded = [decode_event(json.dumps(event).encode(), NOW_US) for event in events]
    received_us = received and parse_time_us(received)
    batch = Batch(decoded[0].market, timing or Timing(), received_us)
    for position, event in enumerate(decoded, first):
        batch.add(event, origin, position)
    return batch


def rules_record(rules, shadows=None, timing=None):
    overrides = parse_overrides(json.dumps(rules or {}))
    return Rules(overrides, timing or Timing(), parse_shadows(json.dumps(shadows or {})))


class Feed:
    def __init__(self, *events, timing=None, pages=None, rules=None, shadows=None):
        self.engine = Engine(pages)
        self.timing = timing or Timing()
        self.results = []
        if rules or shadows:
            self.override(rules, shadows)
        if events:
            self.send(*events)

    def send(self, *events, received=None):
        """Apply the events as one batch, and return its results."""
        return self._keep(self.engine.apply(batch_of(events, received, self.timing)))

    def tick(self, wall):
        return self._keep(self.engine.apply(Tick(parse_time_us(wall), self.timing)))

    def override(self, rules, shadows=None):
        return self._keep(self.engine.apply(rules_record(rules, shadows, self.timing)))

    def restate(self):
        return self._keep(self.engine.apply(Restate(self.timing)))

    def end(self, finalise=False):
        return self._keep(self.engine.end_input("WEM", finalise))

    def _keep(self, results):
        results = list(results)
        self.results += results
        return results


def settle(feed, batches):
    for batch in batches:
        feed.send(*batch)
    feed.end(finalise=True)
    return feed.results


def steady_and_restarted(steps, timing=None):
    """The results of the steps, and those with a restart and no memory to spare between each."""
    steady, restarted, stored = Feed(timing=timing), Feed(timing=timing), {}
    for step in steps:
        step(steady)
    with patch("worker.state.pages._MEMORY_BUDGET_BYTES", 0):
        for step in steps:
            restarted.engine = Engine(
                fresh := Pages(stored.get, [k for k in stored if stored[k]].copy)
            )
            step(restarted)
            stored |= fresh.take_changes()
    return steady.results, restarted.results


def last_revisions(results, kind="runway"):
    """Each interval's or month's highest revision, less what depends on those before it."""
    ordered = sorted((r for r in results if r["type"] == kind), key=lambda r: r["revision"])
    history = ("revision", "adjustments", "adjustments_since")
    return {period_of(r): {k: v for k, v in r.items() if k not in history} for r in ordered}
