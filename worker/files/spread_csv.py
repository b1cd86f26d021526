"""Writes five-minute results as CSV straight from columns. The text is that of `csv_rows`."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
import orjson

from worker.figures.result_columns import ResultColumns
from worker.files.csv_cells import SMALLEST_PLAIN, cell_text
from worker.files.csv_rows import CSV_COLUMNS
from worker.files.spread import Spread
from worker.rules.arrays import Floats


def spread_csv(columns: ResultColumns, spreads: dict[str, Spread]) -> bytes:
    """A row is made of pieces, each of which has the adjacent columns that vary alike."""
    count, width = len(columns.numbers), len(columns.fleet.facilities)
    blank, pieces = Spread("result", None), []
    named = ((name, spreads.get(name, blank)) for name in CSV_COLUMNS)
    for (of, is_words), alike in groupby(named, lambda e: (e[1].of, e[0] in columns.words)):
        names, own = zip(*alike, strict=True)
        values = [each.values for each in own]
        if of == "result":
            texts = _joined(values, count)
            pieces.append(np.array(texts, object)[:, None])
        elif of == "name":
            pieces.append(np.array(_joined(values, width), object))
        elif is_words:
            pieces += (
                np.array(_joined([columns.words[name]], 0), object)[codes]
                for name, codes in zip(names, values, strict=True)
            )
        else:
            texts = _figures(np.stack(values, axis=-1).reshape(-1, len(values)))
            piece = np.array(texts, object).reshape(count, -1)
            pieces.append(piece if of == "facility" else piece[:, columns.fleet.owner_index])
    table = np.empty((count, width, len(pieces)), object)
    for place, piece in enumerate(pieces):
        table[..., place] = piece
    # One piece ends each row and starts the next, so that commas can join them all.
    firsts, last = pieces[0], pieces[-1][0, 0]
    table[..., -1] = last + b"\n" + firsts
    table[:-1, -1, -1], table[-1, -1, -1] = last + b"\n" + firsts[1:, 0], last + b"\n"
    return b",".join([firsts[0, 0], *table[..., 1:].ravel().tolist()])


def _joined(columns: Sequence[Sequence[Any] | None], count: int) -> list[bytes]:
    """The cells of each row. None is a blank column."""
    template = ",".join("" if each is None else "{}" for each in columns)
    texts = [list(map(cell_text, each)) for each in columns if each is not None]
    if not texts:
        return [template.encode()] * count
    return [template.format(*row).encode() for row in zip(*texts, strict=True)]


def _figures(values: Floats) -> list[bytes]:
    """Each row, as `repr` writes its numbers, which orjson does many times faster."""
    raw = orjson.dumps(values, option=orjson.OPT_SERIALIZE_NUMPY)
    texts = (raw.replace(b"null", b"") if np.isnan(values).any() else raw)[2:-2].split(b"],[")
    size = abs(values)
    for at in np.flatnonzero(((size > 0) & (size < SMALLEST_PLAIN)).any(axis=1)).tolist():
        texts[at] = ",".join(map(repr, values[at].tolist())).replace("nan", "").encode()
    return texts
