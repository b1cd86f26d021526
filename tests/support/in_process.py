"""Running the command line in this process, and leaving no trace of it."""

import gc
import io
import logging
import os
import signal
import subprocess
import sys
import warnings
from contextlib import ExitStack, chdir, contextmanager
from unittest.mock import patch

from worker.cli.main import run_command
from worker.stream import silent_brokers

SIGNALS = (signal.SIGINT, signal.SIGTERM)
UNSHOWN_WARNINGS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)


def run_in_process(arguments, env, cwd):
    """Gives what `subprocess.run` would with `text=True`. Only the main thread may call it."""
    stdout, stderr, status = _stream("strict"), _stream("backslashreplace"), 0
    command = ["wemsettle", *arguments]
    system = {"argv": command, "stdin": io.StringIO(), "stdout": stdout, "stderr": stderr}
    with (
        patch.dict(os.environ, env),
        chdir(cwd),
        patch.multiple(sys, **system, excepthook=sys.excepthook),  # Typer sets its own hook
        patch.object(gc, "freeze"),  # it cannot be undone for some objects alone
        patch("worker.cli.replay.signal"),  # a SIGPIPE in another test's thread would end the run
        _signals_restored(),
        _fresh_logging(),
        _fresh_warnings(),
        _nothing_remembered(),
    ):
        try:
            run_command()
        except SystemExit as stop:
            status = stop.code or 0
    return subprocess.CompletedProcess(command, status, _text_of(stdout), _text_of(stderr))


def _stream(errors):
    return io.TextIOWrapper(io.BytesIO(), "utf-8", errors, write_through=True)


def _text_of(stream):
    stream.seek(0)
    return stream.read()  # with its line ends translated, as a pipe's are


@contextmanager
def _signals_restored():
    with ExitStack() as stack:
        for number in SIGNALS:
            stack.callback(signal.signal, number, signal.getsignal(number))
        yield


@contextmanager
def _fresh_logging():
    """`basicConfig` would do nothing beside pytest's handlers."""
    with ExitStack() as stack:
        stack.enter_context(patch.object(logging.root, "handlers", []))
        for logger in map(logging.getLogger, (None, "worker", "aiokafka")):
            stack.callback(logger.setLevel, logger.level)
        yield


@contextmanager
def _fresh_warnings():
    """A user would see them on standard error, and pytest would take them from there."""

    def show(message, category, filename, lineno, file=None, line=None):
        sys.stderr.write(warnings.formatwarning(message, category, filename, lineno, line))

    with warnings.catch_warnings():
        warnings.showwarning = show
        for category in UNSHOWN_WARNINGS:
            warnings.simplefilter("ignore", category)
        yield


@contextmanager
def _nothing_remembered():
    """Of what a process does or notes only once."""
    with patch.object(silent_brokers, "_shunned_until", {}):
        yield
