"""The event inside a Kafka Connect or CloudEvents envelope."""

import base64
import json
from contextlib import suppress
from decimal import Decimal
from typing import Any

from worker.model.bad_event import BadEventError

_CLOUD_ATTRIBUTES = frozenset(
    (
        *("specversion", "id", "source", "type", "time", "subject", "datacontenttype"),
        *("dataschema", "data", "data_base64", "traceparent", "tracestate", "partitionkey"),
    )
)
_CONNECT_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_LONGEST_DECIMAL = 64


def unwrapped(fields: dict[str, Any]) -> dict[str, Any]:
    """The fields themselves if they are no envelope. Raises BadEventError."""
    if "payload" in fields and fields.keys() <= {"schema", "payload"}:
        fields = _with_decimals(_object_in("payload", fields["payload"]), fields.get("schema"))
    if "specversion" in fields and ("data" in fields or "data_base64" in fields):
        data = fields.get("data")
        if data is None:
            with suppress(ValueError, TypeError):
                data = base64.b64decode(fields.get("data_base64", "")).decode()
        outer = {name: fields[name] for name in fields if name not in _CLOUD_ATTRIBUTES}
        if isinstance(kind := fields.get("type"), str):  # often a name such as com.example.meter
            outer["type"] = kind.rpartition(".")[2]
        return outer | _object_in("data", data)
    return fields


def _object_in(name: str, content: object) -> dict[str, Any]:
    if isinstance(content, str):
        with suppress(ValueError, RecursionError):
            content = json.loads(content)
    if not isinstance(content, dict):
        raise BadEventError("malformed_json", f"the envelope's `{name}` is not a JSON object")
    return content


def _with_decimals(payload: dict[str, Any], schema: Any) -> dict[str, Any]:
    """Connect writes a decimal as base64 of its digits, which can look like a number itself."""
    described = schema.get("fields") if isinstance(schema, dict) else None
    for each in described if isinstance(described, list) else ():
        if isinstance(each, dict) and each.get("name") == _CONNECT_DECIMAL:
            with suppress(LookupError, TypeError, ValueError, ArithmeticError):
                if len(text := payload[each["field"]]) <= _LONGEST_DECIMAL:
                    digits = int.from_bytes(base64.b64decode(text, validate=True), signed=True)
                    scale = int(each["parameters"]["scale"])
                    payload[each["field"]] = str(Decimal(digits).scaleb(-scale))
    return payload
