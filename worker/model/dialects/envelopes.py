"""An envelope is what Kafka Connect, CloudEvents or change data capture wraps around an event.

Change data capture sends a database's row as it was `before` and `after` each change, with the
operation in `op`. Flattened, it marks a deleted row by `__deleted` or `__op`.
"""

import base64
import json
from contextlib import suppress
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any, NamedTuple

from worker.model.bad_event import BadEventError
from worker.model.dialects.quality import flag_in

_CLOUD_ATTRIBUTES = frozenset(
    (
        *("specversion", "id", "source", "type", "time", "subject", "datacontenttype"),
        *("dataschema", "data", "data_base64", "traceparent", "tracestate", "partitionkey"),
    )
)
_CONNECT_DECIMAL = "org.apache.kafka.connect.data.Decimal"
_LONGEST_DECIMAL = 64
# A database's time with no zone is counted from 1970 as if it were UTC, at so many to a second.
_ZONELESS_TIMES = {
    "io.debezium.time.Timestamp": 10**3,
    "io.debezium.time.MicroTimestamp": 10**6,
    "io.debezium.time.NanoTimestamp": 10**9,
}
_DATES = ("io.debezium.time.Date", "org.apache.kafka.connect.data.Date")  # in days since 1970
_EPOCH = datetime.fromisoformat("1970-01-01")
_IS_DELETION = dict.fromkeys(("d", "delete"), True) | dict.fromkeys(
    ("", "c", "i", "r", "u", "create", "insert", "read", "update"), False
)


class Unwrapped(NamedTuple):
    fields: dict[str, Any]
    before: dict[str, Any] | None = None  # the row that an update has changed
    has_bare_times: bool = False  # from a database, with no schema to say if a number has a zone


def is_deletion(mark: str) -> bool | None:
    """Whether a row's flag or operation says that it was deleted. None if it is neither."""
    return _IS_DELETION.get(mark.lower(), flag_in(mark))


def unwrapped(fields: dict[str, Any]) -> Unwrapped:
    """The fields themselves if they are no envelope. Raises BadEventError."""
    has_schema = False
    if "payload" in fields and fields.keys() <= {"schema", "payload"}:
        has_schema = isinstance(schema := fields.get("schema"), dict)
        fields = _by_schema(_object_in("payload", fields["payload"]), schema)
    fields = _without_cloud_event(fields)
    if not _is_a_change(fields):
        is_flattened = "__deleted" in fields or "__op" in fields
        return Unwrapped(fields, has_bare_times=is_flattened and not has_schema)
    outer = {name: fields[name] for name in ("type",) if name in fields}
    before = fields.get("before")
    before = None if before is None else outer | _object_in("before", before)
    if before and fields.get("after") is None:
        return Unwrapped(before | {"__deleted": True}, None, not has_schema)
    return Unwrapped(outer | _object_in("after", fields.get("after")), before, not has_schema)


def _is_a_change(fields: dict[str, Any]) -> bool:
    rows = [fields[name] for name in ("before", "after") if name in fields]
    return bool(rows) and ("op" in fields or any(isinstance(each, dict) for each in rows))


def _without_cloud_event(fields: dict[str, Any]) -> dict[str, Any]:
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


def _by_schema(payload: dict[str, Any], schema: Any) -> dict[str, Any]:
    """The payload, with each value that only its schema explains written plainly."""
    payload = dict(payload)
    described = schema.get("fields") if isinstance(schema, dict) else None
    for each in described if isinstance(described, list) else ():
        with suppress(LookupError, TypeError, ValueError, ArithmeticError, AttributeError):
            payload[each["field"]] = _plain(payload[each["field"]], each)
    return payload


def _plain(value: Any, schema: dict[str, Any]) -> Any:
    name = schema.get("name")
    if isinstance(value, dict):
        return _by_schema(value, schema)
    if name == _CONNECT_DECIMAL and len(value) <= _LONGEST_DECIMAL:
        # It is base64 of its digits, which can look like a number itself.
        digits = int.from_bytes(base64.b64decode(value, validate=True), signed=True)
        return str(Decimal(digits).scaleb(-int(schema["parameters"]["scale"])))
    if name in _ZONELESS_TIMES:
        microseconds = value * 10**6 // _ZONELESS_TIMES[name]
        return (_EPOCH + timedelta(microseconds=microseconds)).isoformat()
    return (_EPOCH + timedelta(days=value)).date().isoformat() if name in _DATES else value
