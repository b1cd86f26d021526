"""Writes `runway` results as CSV straight from columns. The text is that of `csv_rows`."""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
import orjson

from worker.charges.runway.results import QUALITY_FLAGS
from worker.figures.result_columns import ResultColumns
from worker.files.csv_cells import SMALLEST_PLAIN, cell_text
from worker.files.csv_rows import CSV_COLUMNS
from worker.model.caveats import codes_in
from worker.rules.appendix_2.readings import SOURCES
from worker.rules.arrays import Floats

_AFTER_FIGURES = CSV_COLUMNS[CSV_COLUMNS.index("sr_share") + 1 :]
_SOURCES = np.array([f",{each},".encode() for each in SOURCES], object)
_PIECES = 7


def runway_csv(runways: ResultColumns) -> bytes:
    """A row is made of pieces, most of which are written out once and then shared."""
    facilities, arrays = runways.fleet.facilities, {**runways.by_facility, **runways.by_participant}
    count, width = len(runways.numbers), len(facilities)
    codes = [" ".join(codes_in(each)) for each in runways.fields]
    market, step = cell_text(runways.market), _PIECES * width
    pieces = [b""] * (count * step)
    pieces[0::_PIECES] = _names(tuple(facilities), tuple(runways.fleet.owners)) * count
    pieces[1::_PIECES] = _figures(arrays["mw"])
    pieces[2::_PIECES] = _ranks(width).take(arrays["rank"].ravel()).tolist()
    pieces[3::_PIECES] = _figures(arrays["fsrs"])
    pieces[4::_PIECES] = _SOURCES.take(arrays["source"].ravel()).tolist()
    shares = np.array(_figures(arrays["sr_share"]), object).reshape(arrays["sr_share"].shape)
    pieces[5::_PIECES] = shares.take(runways.fleet.owner_index, axis=1).ravel().tolist()
    method = runways.fields[0]["method"]
    starts = [
        f"runway,{market},{at},{runways.status},{revision},{method},".encode()
        for at, revision in zip(runways.periods, runways.revisions, strict=True)
    ]
    strangers = [
        b"".join(
            start + cell_text(name).encode() + b",,,,,unregistered," + _end("", own)
            for name in fields["unregistered"]
        )
        for start, fields, own in zip(starts, runways.fields, codes, strict=True)
    ]
    # A row's last piece ends it, and starts the next.
    for row, (start, following) in enumerate(pairwise([*starts, b""])):
        ends = [_end("", codes[row]) + start] * width
        for column, flags in _flags_by_column(runways.fields[row], facilities).items():
            ends[column] = _end(flags, codes[row]) + start
        ends[-1] = ends[-1].removesuffix(start) + strangers[row] + following
        pieces[row * step + 6 : (row + 1) * step : _PIECES] = ends
    pieces[0] = starts[0] + pieces[0]
    return b"".join(pieces)


def _flags_by_column(raised: Mapping[str, Any], facilities: list[str]) -> dict[int, str]:
    return {
        facilities.index(name): " ".join(f for f in QUALITY_FLAGS if name in raised.get(f, ()))
        for flag in QUALITY_FLAGS
        for name in raised.get(flag, ())
    }


def _figures(values: Floats) -> list[bytes]:
    """As `repr` writes them, which orjson does many times faster."""
    flat = np.ascontiguousarray(values).ravel()
    raw = orjson.dumps(flat, option=orjson.OPT_SERIALIZE_NUMPY)
    texts = (raw.replace(b"null", b"") if np.isnan(flat).any() else raw)[1:-1].split(b",")
    for at in np.flatnonzero((flat != 0) & (abs(flat) < SMALLEST_PLAIN)).tolist():
        texts[at] = repr(flat.item(at)).encode()
    return texts if len(flat) else []


@lru_cache(maxsize=16)
def _names(facilities: Iterable[str], owners: Iterable[str]) -> list[bytes]:
    return [
        f"{cell_text(name)},{cell_text(owner)},".encode()
        for name, owner in zip(facilities, owners, strict=True)
    ]


@lru_cache(maxsize=16)
def _ranks(count: int) -> Any:
    return np.array([b",%d," % rank for rank in range(count + 1)], object)


@lru_cache(maxsize=64)
def _end(flags: str, caveats: str) -> bytes:
    cells = {"flags": flags, "caveats": caveats}
    return "".join(f",{cells.get(name, '')}" for name in _AFTER_FIGURES).encode() + b"\n"
