"""Options that several commands share, and how any option is found outside the command line."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from worker.engine.records import MAX_WAIT_SECONDS
from worker.files.output.formats import Format
from worker.host.settings import DEFAULT_SETTINGS_FILE, read_settings_file

Broker = Annotated[
    str, typer.Option(metavar="HOST:PORT", help="Kafka's addresses, joined by commas.")
]
TopicPrefix = Annotated[str, typer.Option(help="Starts the name of every topic and group.")]
Partitions = Annotated[
    int, typer.Option(min=1, max=1000, help="For new input topics and a new journal.")
]
ReplicationFactor = Annotated[int, typer.Option(min=1, max=100, help="For new topics.")]
DataDir = Annotated[Path, typer.Option(help="Where to keep data between runs.")]
CacheDir = Annotated[
    Path | None,
    typer.Option(help="Where Kafka's jars are kept.", show_default="~/.cache/wemsettle"),
]
OutputFormat = Annotated[Format, typer.Option(help="How to print results.")]
Files = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE",
        readable=False,
        help="Events in JSON or a table, AEMO's files, NEM12, or a folder. - is standard input.",
    ),
]
GraceSeconds = Annotated[
    int,
    typer.Option(min=0, max=MAX_WAIT_SECONDS, help="How long after its end an interval waits."),
]
DispatchGraceSeconds = Annotated[
    int,
    typer.Option(
        min=0, max=MAX_WAIT_SECONDS, help="How long a five-minute Dispatch Interval waits."
    ),
]
SampleHorizonSeconds = Annotated[
    int,
    typer.Option(
        min=0, max=MAX_WAIT_SECONDS, help="A sample further behind the clock is rejected."
    ),
]
Strict = Annotated[bool, typer.Option(help="Exit 1 if a caveat bears on what is charged.")]
Market = Annotated[str, typer.Option(help="The market.")]
WaitSeconds = Annotated[
    int, typer.Option(min=1, max=86_400, help="How long to wait for the worker's answer.")
]
Rules = Annotated[
    str | None,
    typer.Option(
        metavar="JSON",
        help='Overrides of parameters, such as {"rf_max": 5}. In the settings file it is [rules].',
    ),
]


class AnswerFormat(StrEnum):
    """For a command that prints one answer, which can therefore be one JSON document."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"
    JSONL = "jsonl"
    BRIEF = "brief"

    @property
    def is_json(self) -> bool:
        return self in (AnswerFormat.JSON, AnswerFormat.JSONL)


PrintAnswerAs = Annotated[AnswerFormat, typer.Option(help="How to print.")]
Shadows = Annotated[
    str | None,
    typer.Option(
        metavar="JSON",
        help='Also settle each market as MARKET~LABEL under other rules: {"LABEL": {"rf_max": 5}}.',
    ),
]


class SettingsCommand(TyperCommand):
    """Gives every option a WEMSETTLE_* variable and a key in the settings file."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        for option in _options(self):
            option.envvar = f"WEMSETTLE_{str(option.name).upper()}"
            option.show_envvar = True
            if option.multiple:  # a value may hold spaces
                vars(option)["split_envvar_value"] = lambda text: text.split(";")


def _options(command: Any) -> list[TyperOption]:
    return [param for param in command.params if isinstance(param, TyperOption)]


def _load_settings(context: typer.Context, path: Path | None) -> None:
    root: Any = context.find_root()
    path = path or root.params.get("config")
    if path or DEFAULT_SETTINGS_FILE.is_file():
        keys = {
            name: {str(option.name) for option in _options(command)} - {"config"}
            for name, command in root.command.commands.items()
        }
        name = str(context.command.name)
        context.default_map = read_settings_file(Path(path or DEFAULT_SETTINGS_FILE), name, keys)


Config = Annotated[
    Path | None,
    typer.Option(
        callback=_load_settings,
        is_eager=True,
        help="A TOML settings file.",
        show_default=f"{DEFAULT_SETTINGS_FILE}, if there is one",
    ),
]
