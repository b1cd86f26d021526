"""Writes docs/reference/ from the code: `make reference`."""

import inspect
import json
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from enum import EnumType
from pathlib import Path
from typing import Any, get_args

import msgspec
import typer

import wemsettle
from worker.api.connection import Settings
from worker.cli.main import app
from worker.engine.result_types import PUBLISHED, PUBLISHED_TYPES
from worker.engine.statements.layout import FULL_LAYOUT
from worker.host.settings import Cluster
from worker.model.events.bases import key_fields
from worker.model.events.listing import EVENT_TYPES
from worker.model.rejections import CAUSES
from worker.rules.parameters import PARAMETERS
from worker.schemas import generate_schemas
from worker.stream.metrics import Metrics
from worker.stream.topics import TOPIC_OF, input_for
from worker.web.api import Api
from worker.web.sources import OnBroker

FOLDER = Path(__file__).parents[1] / "docs" / "reference"
NOTICE = "<!-- Generated from the code by `make reference`. Do not edit. -->"
_SHARED_BY = 3  # an option of so many commands is listed once
_BOUNDS = {
    "minimum": "from {:,}",
    "exclusiveMinimum": "above {:,}",
    "maximum": "to {:,}",
    "maxItems": "of up to {:,}",
}


def generate_pages() -> dict[str, str]:
    """The text of each page, by its file's name."""
    schemas = {path: json.loads(text) for path, text in generate_schemas().items()}
    pages = {
        "commands": _commands(),
        "events": _events(schemas),
        "results": _results(schemas),
        "parameters": _parameters(),
        "metrics": _metrics(),
        "page-api": _page_api(),
        "python": _python(),
    }
    return {
        f"{name}.md": "\n\n".join([NOTICE, *filter(None, parts)]) + "\n"
        for name, parts in pages.items()
    }


def _commands() -> Iterator[str]:
    commands: dict[str, Any] = vars(typer.main.get_command(app))["commands"]
    rows = {name: [*map(_option_row, each.params)] for name, each in commands.items()}
    counts = Counter(row for own in rows.values() for row in own if row[0].startswith("`--"))
    shared = [row for row, count in counts.items() if count >= _SHARED_BY]
    headings = "Argument or option", "Default", "Meaning"
    yield "# Commands"
    yield "[Settings](../operations.md#settings) says how each option is also a variable and a key."
    yield _table(
        ("Command", "Job"),
        ((f"[`{name}`](#{name})", each.help.split("\n")[0]) for name, each in commands.items()),
    )
    for name, command in commands.items():
        yield from (f"## {name}", inspect.cleandoc(command.help).replace("~", r"\~"))
        yield _table(headings, [row for row in rows[name] if row not in shared])
        if others := [row[0].split(",")[0] for row in rows[name] if row in shared]:
            yield f"[Shared options](#shared-options): {', '.join(others)}."
    yield from ("## Shared options", _table(headings, shared))


def _option_row(option: Any) -> tuple[str, str, str]:
    names = [*option.opts, *option.secondary_opts]
    if not names[0].startswith("--"):
        names = [option.metavar or option.name.upper()]
    default = getattr(option.default, "value", option.default)
    if isinstance(option.show_default, str):
        default = option.show_default.replace("~", r"\~")
    elif isinstance(default, bool):
        default = "on" if default else "off"
    else:
        default = "" if default in (None, ()) else f"`{default}`"
    hint = option.type_descriptor.annotation
    enums: list[Any] = [kind for kind in get_args(hint) or [hint] if isinstance(kind, EnumType)]
    choices = [each for kind in enums for each in kind]
    listed = f" One of {_names(choices)}." * bool(choices)
    return _names(names), default, f"{option.help or ''}{listed}"


def _events(schemas: dict[str, Any]) -> Iterator[str]:
    common = schemas["events/meter.json"]["properties"]
    yield "# Events"
    yield "[Sending events](../events.md) says how to use them. Each has a `type`, and most have:"
    yield _fields({"properties": {name: common[name] for name in ("market", "version")}}, True)
    yield f"Any name is such text, of 1 to {common['market']['maxLength']} characters."
    for name, kind in EVENT_TYPES.items():
        schema = schemas[f"events/{name}.json"]
        yield from (f"## {name}", inspect.cleandoc(schema["description"]))
        key = "" if name == "withdraw" else _names(each.encode_name for each in key_fields(kind))
        yield f"Topic: `wemsettle.{input_for(name)}`." + f" Key: {key}." * bool(key)
        yield _fields(schema, True, leave_out=("type", "market", "version"))
        yield from _definitions(schema, True)


def _results(schemas: dict[str, Any]) -> Iterator[str]:
    yield "# Results"
    yield "[Billing](../billing.md) says how to read them. A field marked ? may be absent."
    for name in PUBLISHED_TYPES:
        schema = schemas[f"results/{name}.json"]
        key = (
            f"`market|{PUBLISHED[name].per}`" if name in PUBLISHED else "the source and a checksum"
        )
        yield from (f"## {name}", schema["description"])
        yield f"Topic: `wemsettle.{TOPIC_OF[name]}`. Key: {key}."
        yield _fields(schema, leave_out=("type",))
        yield from _definitions(schema, leave_out=("Caveat", "Amounts"))
    yield "## Kinds of gap"
    yield _table(
        ("`kind`", "Meaning", "Counts"),
        ((f"`{k}`", e.label, f"each `{e.cadence.field}`") for k, e in FULL_LAYOUT.lacks.items()),
    )
    yield "## Reasons for rejection"
    yield _table(("`reason`", "Cause"), ((f"`{code}`", text) for code, text in CAUSES.items()))


def _definitions(
    schema: Any, with_defaults: bool = False, leave_out: Sequence[str] = ()
) -> Iterator[str]:
    for name, part in schema.get("definitions", {}).items():
        if name not in leave_out and "properties" in part:
            yield from (f"Each {name} has:", _fields(part, with_defaults))


def _fields(schema: Any, with_defaults: bool = False, leave_out: Sequence[str] = ()) -> str:
    rows = []
    for name, field in schema["properties"].items():
        is_optional = name not in schema.get("required", ())
        inner = field.get("anyOf", [field])
        meaning = next((e["description"] for e in (field, *inner) if "description" in e), "")
        if meaning.startswith("Printable text") and name != "market":  # said once is enough
            meaning = ""
        row = [f"`{name}`" + "?" * (is_optional and not with_defaults), _kind(field), meaning]
        if with_defaults:
            default = field.get("default")
            row.insert(2, f"`{json.dumps(default)}`" if is_optional else "required")
        rows += [row] * (name not in leave_out)
    return _table(("Field", "Holds", *["Default"] * with_defaults, "Meaning"), rows)


def _kind(field: Any) -> str:
    if "anyOf" in field:
        return " or ".join(map(_kind, field["anyOf"]))
    if "enum" in field:
        return _names(field["enum"])
    if "$ref" in field:
        return str(field["$ref"].rpartition("/")[2])
    kind = field.get("type", "any")
    if kind == "array":
        kind = f"list ({_kind(field['items'])})" if field.get("items") else "list"
    stated = (each for each in _BOUNDS if abs(field.get(each, 2**63)) < 2**62)
    return " ".join([kind, *(_BOUNDS[each].format(field[each]) for each in stated)])


def _parameters() -> Iterator[str]:
    yield "# Parameters"
    yield (
        "An unconfirmed value is one that the source documents leave out. "
        "[The rules](../rules.md#parameters) says how to override any of them."
    )
    rows = []
    for name, each in PARAMETERS.items():
        values = [_value(each.initial), *(f"{_value(v)} from {at[:10]}" for at, v in each.changes)]
        value = "; ".join(values) + ", **unconfirmed**" * each.unconfirmed
        allowed = _kind(msgspec.json.schema(each.kind)) if each.kind is not bool else "boolean"
        rows.append((f"`{name}`", value, allowed, each.clause, each.meaning))
    yield _table(("Parameter", "Value", "May be", "Clause", "Meaning"), rows)


def _metrics() -> Iterator[str]:
    metrics, rows = Metrics(), []
    labels = {
        each._name: each._labelnames
        for each in metrics.registry._collector_to_names
        if hasattr(each, "_labelnames") and hasattr(each, "_name")
    }
    for family in metrics.registry.collect():
        if family.name.startswith("wemsettle_"):
            own = getattr(family, "_labelnames", None) or labels.get(family.name, ())
            name = family.name.removeprefix("wemsettle_") + "_total" * (family.type == "counter")
            rows.append((f"`{name}`", family.type, _names(own), family.documentation))
    yield from ("# Metrics", "[Operations](../operations.md#monitoring) gives their limits.")
    yield _table(("After `wemsettle_`", "Type", "Labels", "Meaning"), sorted(rows))


def _page_api() -> Iterator[str]:
    yield "# The page's JSON API"
    yield (
        "Each route is a `GET`. `market` defaults to `WEM`, and `month` to the latest. "
        "[The page](../page.md) covers tokens, errors and limits."
    )
    for name, route in Api(OnBroker(Cluster()), list).routes.items():
        yield from (f"## /api/{name}", inspect.cleandoc(route.__doc__ or ""))


def _python() -> Iterator[str]:
    yield from ("# Python", "[The Python guide](../python.md) has examples.")
    yield f"`connect` and `subscribe` take these settings: {_names(Settings.__annotations__)}."
    for name in sorted(wemsettle.__all__, key=lambda name: name[0].isupper()):
        value = getattr(wemsettle, name)
        yield from (f"## {name}", *_described(name, value))
        if fields := getattr(value, "__struct_fields__", ()):
            yield f"Attributes: {_names(fields)}."
        elif value in (wemsettle.Settled, wemsettle.Live):
            for member in (each for each in dir(value) if not each.startswith("_")):
                yield from (f"### {name}.{member}", *_described(member, getattr(value, member)))


def _described(name: str, value: Any) -> Iterator[str]:
    if inspect.isfunction(value):
        whole = inspect.signature(value)
        bare = [e.replace(annotation=e.empty) for n, e in whole.parameters.items() if n != "self"]
        yield f"`{name}{inspect.Signature(bare)}`"
    yield inspect.cleandoc(value.__doc__ or "")


def _value(value: object) -> str:
    return f"`{value if isinstance(value, str) else msgspec.json.encode(value).decode()}`"


def _names(names: Iterable[object]) -> str:
    return ", ".join(f"`{each}`" for each in names)


def _table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [
        f"| {' | '.join(c.replace('|', '&#124;') for c in row)} |" for row in (headings, *rows)
    ]
    return "\n".join([lines[0], "|---" * len(headings) + "|", *lines[1:]]) if lines[1:] else ""


if __name__ == "__main__":
    FOLDER.mkdir(exist_ok=True)
    for file_name, page in generate_pages().items():
        (FOLDER / file_name).write_text(page)
