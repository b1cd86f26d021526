"""Writes the parameters that are in force on a Trading Day."""

import csv
from typing import Any, TextIO

import msgspec

from worker.files.output.formats import Format
from worker.model.calendar import BEFORE_ANY_DAY, format_day, parse_day
from worker.model.text import aligned
from worker.rules.parameter import Parameter
from worker.rules.parameters import PARAMETERS
from worker.rules.rulebook import Rulebook


def write_parameters(output: TextIO, form: Format, rules: Rulebook, day: int) -> None:
    entries = [_entry(each, rules, day) for each in PARAMETERS.values()]
    if form is Format.JSONL:
        output.writelines(f"{_json(entry)}\n" for entry in entries)
    elif form is Format.CSV:
        writer = csv.DictWriter(output, list(entries[0]), lineterminator="\n")
        writer.writeheader()
        writer.writerows(entry | {"value": _text(entry["value"])} for entry in entries)
    else:
        print(f"Parameters in force on Trading Day {format_day(day)}\n", file=output)
        print(*aligned([_HEADINGS, *map(_row, entries)], "<<<<<"), sep="\n", file=output)
        print(f"\n{_LEGEND}", file=output)


_HEADINGS = ("parameter", "value", "status", "clause", "meaning")
_LEGEND = (
    "unconfirmed: the source documents leave it out. "
    "Override any value under [rules] in the settings file."
)


def _entry(parameter: Parameter[Any], rules: Rulebook, day: int) -> dict[str, Any]:
    override = rules.override(parameter, day)
    starts = [override.from_day] if override else [parse_day(at) for at, _ in parameter.changes]
    from_day = max((start for start in starts if start <= day), default=BEFORE_ANY_DAY)
    return {
        "parameter": parameter.name,
        "value": rules.value(parameter, day),
        "from": None if from_day == BEFORE_ANY_DAY else format_day(from_day),
        "unconfirmed": rules.is_unconfirmed(parameter, day),
        "overridden": override is not None,
        "clause": parameter.clause,
        "meaning": parameter.meaning,
    }


def _row(entry: dict[str, Any]) -> list[str]:
    status = [mark for mark in ("unconfirmed", "overridden") if entry[mark]]
    status += [f"from {entry['from']}"] if entry["from"] else []
    value, meaning = _text(entry["value"]), entry["meaning"]
    if isinstance(entry["value"], tuple):  # too wide for the column
        value, meaning = "", f"{meaning}: {value}"
    return [entry["parameter"], value, ", ".join(status), entry["clause"], meaning]


def _text(value: object) -> str:
    return value if isinstance(value, str) else _json(value)


def _json(value: object) -> str:
    return msgspec.json.encode(value).decode()
