"""A format is a way to print results as text."""

from enum import StrEnum


class Format(StrEnum):
    TABLE = "table"
    BRIEF = "brief"
    JSONL = "jsonl"
    CSV = "csv"
