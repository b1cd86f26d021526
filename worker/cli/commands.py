"""The commands are listed here by name, so that `--help` need not import any of them.

Each is the function of its name, in the module of its name.
"""

import gc
import inspect
from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Any

import typer
from typer.core import TyperGroup

# By job, the first sentence of each command's own help.
JOBS = {
    "Try it": {
        "demo": "Run local Kafka, the worker and a generated market, from shares to a statement.",
        "feed": (
            "Publish a generated market named DEMO: its last three hours, then a minute at a time."
        ),
    },
    "Find what you owe, and why": {
        "fetch": (
            "Download AEMO's public data for some months, and print the folder that it is in."
        ),
        "statement": "Print a month's or a week's statement, from the broker or from files.",
        "explain": (
            "Show a share, cost or refund as its formula, with its values, inputs and revisions."
        ),
        "reconcile": "Compare the operator's figures with ours.",
        "view": "Settle files and serve the page from them, with no broker, until stopped.",
        "replay": "Settle files with no broker.",
        "rules": "Print the parameters in force at a date, and mark those that are unconfirmed.",
    },
    "Look ahead": {
        "project": (
            "Show what each participant's whole month is expected to cost, with an 80% range."
        ),
        "what-if": "Show what an outage, or any file of events, would do to net costs.",
        "marginal": (
            "Show what the next MW, or a given output, would cost a facility in reserve charges."
        ),
        "compare": (
            "Settle the same data under two sets of rules, and show who gains and who loses."
        ),
    },
    "Run it live": {
        "broker": "Run a single-node Apache Kafka on loopback, until stopped.",
        "run": "Run the worker.",
        "publish": "Send files' events to their topics.",
        "tail": "Follow a result topic as a readable table.",
        "doctor": "Check the connection, rights and topics, and say what to mend.",
        "topics": "Print the topics and rights that must exist, for whoever runs Kafka.",
    },
    "Correct and close": {
        "rejected": "List rejected input, or send it again once mended.",
        "withdraw": "Send a `withdraw` event, which makes another event as if it had never come.",
        "close-week": "Show what a Trading Week still lacks, then make its statement final.",
        "close-month": "Show what a month still lacks, then make its results final.",
    },
}
SUMMARIES = {name: text for summaries in JOBS.values() for name, text in summaries.items()}
# By a command's parameter: the module and the function that give its options.
_GROUPS = {
    "access": ("page", "with_page_options"),
    "evidence": ("evidence", "with_evidence_options"),
    "reading": ("reading", "with_reading_options"),
    "security": ("security", "with_security_options"),
}


class _Loaded(Mapping[str, Any]):
    """Each command by name, made when it is first asked for."""

    def __init__(self) -> None:
        self._made: dict[str, Any] = {}

    def __getitem__(self, name: str) -> Any:
        if name not in SUMMARIES:
            raise KeyError(name)
        if name not in self._made:
            self._made[name] = _command(name)
        return self._made[name]

    def __iter__(self) -> Iterator[str]:
        return iter(SUMMARIES)

    def __len__(self) -> int:
        return len(SUMMARIES)


class LazyCommands(TyperGroup):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.commands = _Loaded()  # type: ignore[assignment]

    def list_commands(self, ctx: Any) -> list[str]:
        return list(SUMMARIES)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        width = max(map(len, SUMMARIES))
        for job, summaries in JOBS.items():
            with formatter.section(job):
                formatter.write_dl([(name.ljust(width), text) for name, text in summaries.items()])


def _with_groups(function: Any) -> Any:
    """The command with the options of each group that it takes as one parameter."""
    parameters = inspect.signature(function).parameters
    for parameter, (module, expand) in _GROUPS.items():
        if parameter in parameters:
            function = getattr(import_module(f"worker.cli.{module}"), expand)(function)
    return function


def _command(name: str) -> Any:
    from worker.cli.options import SettingsCommand

    own_name = name.replace("-", "_")
    function = getattr(import_module(f"worker.cli.{own_name}"), own_name)
    alone = typer.Typer(add_completion=False, rich_markup_mode=None)
    alone.command(cls=SettingsCommand)(_with_groups(function))
    gc.freeze()  # what has been imported is no garbage, and need not be searched for it
    return typer.main.get_command(alone)
