"""The worker's log, as text or as a JSON object a line."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from enum import StrEnum

import typer

from worker.model.errors import CannotRunError
from worker.model.text import printable


class LogLevel(StrEnum):
    DEBUG = "debug"
    INFO = "info"
    WARNING = "warning"


class LogFormat(StrEnum):
    TEXT = "text"
    JSON = "json"


class _TextFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        """Further lines are indented, so that none can pass for an entry of its own."""
        return "\n  ".join(map(printable, super().formatMessage(record).splitlines()))


class _JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info and record.exc_info[0]:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)  # orjson would refuse a file name that is not UTF-8


@contextmanager
def logging_as(level: LogLevel, form: LogFormat) -> Iterator[None]:
    """In a JSON log, an error that ends the block is an entry too."""
    handler = logging.StreamHandler()
    text = _TextFormatter("%(asctime)s %(levelname)s %(name)s: %(message)s")
    handler.setFormatter(_JsonFormatter() if form is LogFormat.JSON else text)
    others = logging.INFO if level is LogLevel.DEBUG else logging.WARNING
    logging.basicConfig(force=True, level=others, handlers=[handler])
    logging.captureWarnings(True)
    logging.getLogger("worker").setLevel(level.upper())
    try:
        yield
    except (CannotRunError, OSError) as error:
        if form is LogFormat.TEXT:
            raise
        logging.getLogger("worker").error("%s", error)
        raise typer.Exit(2) from error
