"""Names what is wrong with a message that does not decode."""

import json
import math
import re
from collections.abc import Collection
from itertools import islice
from typing import Any

import msgspec

from worker.model.bad_event import BadEventError
from worker.model.events.core import FacilityClass
from worker.model.events.listing import EVENT_TYPES
from worker.model.fields import Fraction, Month
from worker.model.rejections import Reason

_MOST_KEYS_LISTED = 12
_HINTS = (
    (
        FacilityClass,
        "use scheduled, intermittent, non_scheduled, intermittent_load_generation, demand_side "
        "or load",
    ),
    (Month, "write it as 2019-09"),
    (Fraction, "it is a fraction from 0 to 1, not a percentage: write 25% as 0.25, unquoted"),
)


def object_in(message: bytes) -> dict[str, Any]:
    try:
        fields = msgspec.json.decode(message)
    except (msgspec.DecodeError, UnicodeDecodeError) as error:
        fields = _with_fault(message, error)
    if not isinstance(fields, dict):
        raise BadEventError("malformed_json", "the message is not a JSON object")
    return fields


def _with_fault(message: bytes, error: Exception) -> Any:
    """Python's parser says more of what is wrong, and takes NaN and numbers of any size."""
    try:
        fields = json.loads(message.decode())
        json.dumps(fields, ensure_ascii=False).encode()
    except UnicodeDecodeError as cause:
        problem = f"byte {cause.start} of the message is not UTF-8"
        raise BadEventError("malformed_json", problem) from None
    except UnicodeEncodeError:
        raise BadEventError("malformed_json", f"the message is not valid JSON: {error}") from None
    except ValueError as cause:
        raise BadEventError("malformed_json", f"the message is not valid JSON: {cause}") from None
    return fields


def fault_in(
    fields: dict[str, Any], written: Collection[str], error: Exception
) -> tuple[Reason, str]:
    """`fields` are as the schema has them, and `written` are the message's own keys."""
    if "type" not in fields:
        return "missing_field", f"`type` is missing.{_listing(written)}"
    if not isinstance(fields["type"], str) or fields["type"] not in EVENT_TYPES:
        known = ", ".join(EVENT_TYPES)
        return "unknown_type", f"`type` is {_shown(fields['type'])}, not one of {known}"
    for field in EVENT_TYPES[fields["type"]].__struct_encode_fields__:
        if isinstance(fields.get(field), float) and not math.isfinite(fields[field]):
            return "not_finite", f"`{field}` is not a finite number"
    if not isinstance(error, msgspec.ValidationError):
        return "malformed_json", f"the message is not valid JSON: {error}"
    if missing := re.fullmatch(r"Object missing required field (`\w+`)", str(error)):
        return "missing_field", f"{missing[1]} is missing.{_listing(written)}"
    problem, _, path = str(error).rpartition(" - at `$.")
    field = path.rstrip("`")
    declared = msgspec.structs.fields(EVENT_TYPES[fields["type"]])
    hints = (
        hint for f in declared for kind, hint in _HINTS if (f.encode_name, f.type) == (field, kind)
    )
    problem = next(hints, f"{problem[:1].lower()}{problem[1:100]}")
    beyond = re.search(r"^Expected `(float|int)` [<>]|^Number out of range", str(error))
    reason: Reason = "out_of_range" if beyond else "invalid_field"
    shown = f" is {_shown(fields.get(field))}" if field.isidentifier() else ""  # else in a band
    return reason, f"`{field}`{shown}: {problem}"


def _listing(keys: Collection[str]) -> str:
    named = ", ".join(ascii(each[:40]) for each in islice(keys, _MOST_KEYS_LISTED))
    more = " and more" * (len(keys) > _MOST_KEYS_LISTED)
    return f" The message has the fields {named}{more}." if keys else " The message has no fields."


def _shown(value: object) -> str:
    text = json.dumps(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
