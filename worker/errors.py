"""Errors that are meant for a person to read."""


class CannotRunError(Exception):
    """A command cannot start or go on. The message says why, and what to do."""
