"""Results as CSV."""

import csv
import io

from worker.files.output.formats import Format
from worker.files.output.writer import ResultWriter


def as_csv(results):
    ResultWriter(text := io.TextIOWrapper(io.BytesIO(), "utf-8"), Format.CSV).write_all(results)
    return text.buffer.getvalue().decode()


def cells_in(text):
    """A number may be written as 300 or as 300.0, and text with or without quotes."""
    return [[cell.removesuffix(".0") for cell in row] for row in csv.reader(io.StringIO(text))]
