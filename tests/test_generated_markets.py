"""The generated markets since the reform have today's charges, and all the input for them."""

from collections import defaultdict
from itertools import islice

import pytest

from tests.support.events import only
from worker.demo.live import live_market
from worker.demo.today import todays_month
from worker.engine.engine import Engine
from worker.engine.records import Batch, Origin
from worker.model.calendar import parse_time_us
from worker.model.events.bases import type_of

COMMON = {"facility", "capacity", "opening_balance", "outage", "network_risk"}
COMMON |= {"energy_requirement", "raise_price", "raise_requirement", "raise_enablement"}


def live_events():
    """Three hours in which the largest coal unit trips."""
    minutes = live_market(1, parse_time_us("2025-06-03T18:00:00"))
    return [event for _, events in islice(minutes, 181) for event in events]


def todays_events():
    return [event for act in islice(todays_month(1), 150) for event in act.events]


@pytest.mark.parametrize(
    ("generate", "own_types"),
    [
        (live_events, {"scada_sample", "meter"}),
        (todays_events, {"dispatch_scada", "facility_risk", "outage_span", "obligation"}),
    ],
)
def test_the_market_is_complete(generate, own_types):
    events, by_type = generate(), defaultdict(list)
    for event in events:
        by_type[type_of(event)].append(event)
    assert by_type.keys() == COMMON | own_types
    assert all(each.max_mw for each in by_type["facility"])
    assert all(each.monthly_price for each in by_type["capacity"])
    batteries = {each.facility for each in by_type["facility"] if each.storage}
    assert batteries == {each.facility for each in by_type["obligation"]}
    enabled_mw = defaultdict(float)
    for each in by_type["raise_enablement"]:
        enabled_mw[each.number] += each.mw
    assert all(0 <= enabled_mw[e.number] - e.mw < 3 for e in by_type["raise_requirement"])

    batch = Batch("WEM")
    batch.extend(events, Origin("generated"), range(len(events)))
    results = list(Engine().apply(batch))
    assert only("rejected", results) == []
    assert len(costs := [each["cost"] for each in only("contingency", results)]) >= 36
    assert min(costs) > 0
    assert [each["caveats"] for each in only("contingency", results) if each.get("caveats")] == []
