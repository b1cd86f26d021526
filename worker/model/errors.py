"""Errors that are meant for a person to read."""

import difflib
from collections.abc import Iterable


class CannotRunError(Exception):
    """A command or call cannot start or go on. The message says why, and what to do."""


def did_you_mean(written: str, known: Iterable[str]) -> str:
    """A sentence to add to a message, if one of the known names is close."""
    close = difflib.get_close_matches(written, list(known), n=1)
    return f" Did you mean `{close[0]}`?" if close else ""
