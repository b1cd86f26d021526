"""Generates `schemas/` from the event and result types: `python -m worker.schemas FOLDER`."""

import json
from importlib.metadata import version
from typing import Any

import msgspec

from worker.analysis.ahead.answer import WhatIf
from worker.analysis.comparison import Comparison
from worker.analysis.marginal import Marginal
from worker.analysis.reconcile.compare import Reconciliation
from worker.engine.result_types import PUBLISHED, PUBLISHED_TYPES
from worker.host.settings import Cluster
from worker.model.events.listing import EVENT_TYPES
from worker.model.projection import MonthAhead
from worker.model.working import Explanation
from worker.stream.topics import INPUTS, TOPIC_OF, input_for

_DIALECT = "http://json-schema.org/draft-07/schema#"  # the one that AsyncAPI 3 builds on
_RESULT_KEYS = {name: f"market|{kind.per}" for name, kind in PUBLISHED.items()} | {
    "rejected": "the source and a checksum"
}
_ANSWER_TYPES = {
    "compare": Comparison,
    "explain": Explanation,
    "marginal": Marginal,
    "project": MonthAhead,
    "reconcile": Reconciliation,
    "what-if": WhatIf,
}


def generate_schemas() -> dict[str, str]:
    """The text of each file, by its path within `schemas/`."""
    documents = {"asyncapi.json": _asyncapi()}
    for folder, types in (
        ("events", EVENT_TYPES),
        ("results", PUBLISHED_TYPES),
        ("answers", _ANSWER_TYPES),
    ):
        documents |= {f"{folder}/{name}.json": _json_schema(kind) for name, kind in types.items()}
    return {path: json.dumps(document, indent=2) + "\n" for path, document in documents.items()}


def _json_schema(kind: Any) -> dict[str, Any]:
    _, parts = msgspec.json.schema_components([kind], ref_template="#/definitions/{name}")
    schema = {"$schema": _DIALECT, **parts.pop(kind.__name__)}
    return schema | {"definitions": parts} if parts else schema


def _asyncapi() -> dict[str, Any]:
    cluster = Cluster()
    channels, operations = {}, {}
    for name in (*INPUTS, *PUBLISHED_TYPES):
        if name in INPUTS:
            action, description = "receive", "Any event is read from any input topic, with any key."
            payloads = {t: f"events/{t}.json" for t in EVENT_TYPES if input_for(t) == name}
        else:
            action, description = "send", f"Compacted. The key is {_RESULT_KEYS[name]}."
            payloads = {name: f"results/{name}.json"}
        channels[name] = {
            "address": cluster.topic(TOPIC_OF.get(name, name)),
            "description": description,
            "messages": {
                t: {"name": t, "payload": {"$ref": f"./{p}"}} for t, p in payloads.items()
            },
        }
        operations[f"{action}_{name}"] = {
            "action": action,
            "channel": {"$ref": f"#/channels/{name}"},
        }
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "wemsettle",
            "version": version("wemsettle"),
            "description": "Real-time settlement for Western Australia's electricity market.",
        },
        "defaultContentType": "application/json",
        "servers": {"local": {"host": cluster.broker, "protocol": "kafka"}},
        "channels": channels,
        "operations": operations,
    }
