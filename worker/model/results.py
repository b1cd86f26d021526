"""What every result has in common. Each charge declares its own types."""

from collections.abc import Mapping
from typing import Any

import orjson

from worker.model.period import Period
from worker.model.result_fields import Status

Result = Mapping[str, Any]


def period_of(result: Result) -> str:
    """The interval, week or month, which with the market makes the result's key."""
    interval = result.get("interval") or result.get("dispatch_interval")
    return str(interval or result.get("week") or result.get("month"))


def encode_result(result: Result) -> bytes:
    return orjson.dumps(result)


def heading(
    kind: str, market: str, period: Period, status: Status, revision: int
) -> dict[str, Any]:
    return {
        "type": kind,
        "market": market,
        period.per: str(period),
        "status": status,
        "revision": revision,
    }
