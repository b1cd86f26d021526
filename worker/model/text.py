"""The pieces of text for a person to read."""

from collections.abc import Sequence
from decimal import Decimal

NOT_KNOWN = "not known"  # a null figure, which must never look like 0

_NAMES_IN_A_NOTE = 5


def printable(text: str) -> str:
    """`text` with anything that a terminal would act on written as an escape."""
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def money(dollars: float | Decimal | None) -> str:
    return NOT_KNOWN if dollars is None else f"${dollars:,.2f}".replace("$-", "-$")


def cell(value: float | Decimal | None, form: str = ",.2f") -> str:
    """A figure in a table."""
    return NOT_KNOWN if value is None else format(value, form)


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def minute(time: str) -> str:
    return time[:16].replace("T", " ")


def some_of(names: Sequence[str]) -> str:
    more = len(names) - _NAMES_IN_A_NOTE
    return ", ".join(names[:_NAMES_IN_A_NOTE]) + (f" and {more} more" if more > 0 else "")


def notes_naming(*labelled: tuple[str, Sequence[str]]) -> list[str]:
    return [f"{label}: {some_of(names)}" for label, names in labelled if names]


def aligned(rows: Sequence[Sequence[str]], alignments: str) -> list[str]:
    if not rows:
        return []
    widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    layout = "".join(
        f"  {{:{side}{width}}}" for side, width in zip(alignments, widths, strict=True)
    )
    return [layout.format(*row).rstrip() for row in rows]
