"""What every result has in common. Each charge declares its own types."""

from collections.abc import Mapping
from typing import Any

import orjson

Result = Mapping[str, Any]


def period_of(result: Result) -> str:
    """The interval or month, which with the market makes the result's key."""
    return str(result.get("interval") or result.get("month"))


def encode_result(result: Result) -> bytes:
    return orjson.dumps(result)
