"""One cell of a CSV file."""

import csv
import io
from functools import lru_cache

from worker.model.text import printable

SMALLEST_PLAIN = 1e-4  # Python writes a smaller number with an exponent


def inert(cell: object) -> object:
    """Keep a spreadsheet from running users' text as a formula."""
    if not isinstance(cell, str):
        return cell
    text = cell if cell.isprintable() else printable(cell)
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text


def cell_text(cell: object) -> str:
    """As the `csv` module writes it, once it is inert."""
    if isinstance(cell, str):
        return _quoted(cell)
    return "" if cell is None else str(cell)


@lru_cache(maxsize=4096)
def _quoted(text: str) -> str:
    csv.writer(line := io.StringIO(), lineterminator="").writerow([inert(text), ""])
    return line.getvalue()[:-1]
