"""A number in a cell may have a currency sign, groups of thousands and either decimal mark."""

import re
from collections.abc import Iterable
from decimal import Decimal

from worker.files.read_options import DecimalMark
from worker.model.bad_event import BadEventError

_BLANKS = frozenset(("", "n/a", "#n/a", "na", "null"))
_LONGEST = 64
_SLIP_RATIO = 10
_PLAIN = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]{1,4})?")
_EITHER = re.compile(r"[+-]?[1-9][0-9]{0,2}([.,])[0-9]{3}")  # 1,234 and 1.234
_GROUPED = re.compile(r"[+-]?[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)[.,][0-9]*)?")
_SIGNS = str.maketrans({"\u2212": "-", "\u00a0": " ", "\u202f": " ", "\u2019": "'"})


def is_blank(cell: str) -> bool:
    return cell.lower() in _BLANKS


def could_be_grouped(text: str) -> bool:
    """Whether its one comma or point could mark either decimals or thousands."""
    return bool(_EITHER.fullmatch(text))


def mark_shown_by(cells: Iterable[str], delimiter: str) -> DecimalMark | None:
    """The one decimal mark that the cells leave no doubt of.

    Raises BadEventError if so few show it that they could be slips, which would make all the others
    a thousand times too large.
    """
    marks: dict[str, list[str]] = {}  # the cells that show each
    doubted: dict[str, list[str]] = {}
    for cell in cells:
        if len(cell) <= _LONGEST:
            text = _bare(cell)[0]
            if either := _EITHER.fullmatch(text):
                doubted.setdefault(either[1], []).append(cell)
            elif _PLAIN.fullmatch((text := _ungrouped(text)).replace(",", ".")):
                for mark in (each for each in ".," if each in text):
                    marks.setdefault(mark, []).append(cell)
    if not marks and delimiter == ";":  # spreadsheets use it where the comma is the decimal mark
        marks = doubted
    if len(marks) != 1:
        return None
    ((mark, showing),) = marks.items()
    grouped = doubted.get("," if mark == "." else ".", [])
    is_usual = (mark, delimiter) == (".", ",")
    if not is_usual and len(grouped) >= _SLIP_RATIO * len(showing):
        raise BadEventError(
            "invalid_field",
            f"{min(showing)!r} has one decimal mark, and most numbers, such as {min(grouped)!r}, "
            "could have the other: give --decimal-mark comma or --decimal-mark point",
        )
    return DecimalMark.POINT if mark == "." else DecimalMark.COMMA


def read_number(
    column: str, cell: str, mark: DecimalMark | None, fraction: bool = False
) -> Decimal:
    """A `fraction` may be written as a percentage. Raises BadEventError."""
    text, scale = cell, 0
    if len(cell) > _LONGEST:
        text = ""
    elif mark is DecimalMark.COMMA or not _PLAIN.fullmatch(cell):
        text, is_percentage = _bare(cell)
        text = "" if is_percentage and not fraction else _with_point(column, cell, text, mark)
        scale = -2 * is_percentage
    if _PLAIN.fullmatch(text):
        number = Decimal(text)
        if number.adjusted() < 300:
            return number.scaleb(scale) if scale else number
    elif cell.lower().lstrip("+-") not in ("nan", "inf", "infinity"):
        raise BadEventError("invalid_field", f"`{column}` is {cell[:60]!r}, not a number")
    raise BadEventError("not_finite", f"`{column}` is not a finite number")


def _bare(cell: str) -> tuple[str, bool]:
    """With no dollar or percent sign, and an accountant's brackets as a minus sign."""
    text = re.sub(r"(?:AU?)?\$ *", "", cell.translate(_SIGNS), count=1).strip()
    if text.startswith("(") and text.endswith(")"):
        text = f"-{text[1:-1].strip()}"
    return text.removesuffix("%").rstrip(), text.endswith("%")


def _with_point(column: str, cell: str, text: str, mark: DecimalMark | None) -> str:
    if either := _EITHER.fullmatch(text):
        if either[1] == "," and mark is None:
            raise BadEventError(
                "invalid_field",
                f"`{column}` is {cell!r}, where the comma could mark decimals or thousands: "
                "give --decimal-mark comma or --decimal-mark point",
            )
        if (either[1] == ",") != (mark is DecimalMark.COMMA):
            return text.replace(either[1], "")
        return text.replace(",", ".")
    return _ungrouped(text).replace(",", ".")


def _ungrouped(text: str) -> str:
    grouped = _GROUPED.fullmatch(text)
    return text.replace(grouped[1], "") if grouped else text
