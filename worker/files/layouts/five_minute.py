"""AEMO's five-minute SCADA in JSON, from October 2023, summed into Trading Intervals."""

import re
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import chain
from typing import Any

import ijson
import orjson

from worker.calendar import INTERVAL_US, format_interval
from worker.decoding import MAX_MESSAGE_BYTES, MAX_NESTING, BadEventError, moment_us
from worker.engine.batch import Origin, source_of
from worker.errors import CannotRunError
from worker.files.layouts.guesses import Guesses
from worker.files.lines import Made
from worker.files.numbers import is_blank, read_number
from worker.files.remarks import Remarks
from worker.results import Rejected
from worker.wall_clock import now_us

_LIST = "facilityscadadispatchintervals"
_PARTS = 6
_PART_US = INTERVAL_US // _PARTS
_HALF_HOURS_HELD = 50_000  # so that a repeated entry replaces the first, not adds to it
_FED_BYTES = 16_384


def is_five_minute_scada(start: bytes) -> bool:
    return bool(re.match(rb'(?is)\s*\{.*?"%b"\s*:\s*\[' % _LIST.encode(), start))


class FiveMinuteScada:
    """A half hour needs all six of its quantities, which are MWh. With fewer it is missing."""

    def __init__(
        self, origin: Origin, pieces: Iterable[bytes], guesses: Guesses, remarks: Remarks
    ) -> None:
        self._origin = origin
        self._pieces = pieces
        self._guesses = guesses
        self._remarks = remarks
        self._now_us = now_us()
        # By interval and facility: the first line, and the MWh of each part.
        self._held: dict[tuple[int, str], tuple[int, dict[int, Decimal]]] = {}

    def read(self) -> Iterator[Made | Rejected]:
        room = _HALF_HOURS_HELD
        for line, entry in _entries(self._origin.name, self._pieces):
            try:
                self._take(line, {name.lower(): value for name, value in entry.items()})
            except BadEventError as error:
                yield error.rejection(source_of(self._origin, line), orjson.dumps(entry, str))
            if len(self._held) > room:
                yield from self._whole()
                room = len(self._held) + _HALF_HOURS_HELD
        yield from self._whole()
        for line, _ in self._held.values():
            self._remarks.note("half hour(s) taken as missing, for want of all six parts", line)

    def _take(self, line: int, entry: dict[str, Any]) -> None:
        code, time = entry.get("code"), entry.get("dispatchinterval")
        if not (isinstance(code, str) and isinstance(time, str) and "quantity" in entry):
            raise BadEventError(
                "missing_field", "an entry needs dispatchInterval, code and quantity"
            )
        interval, offset_us = divmod(moment_us("dispatchInterval", time[:65]), INTERVAL_US)
        if offset_us % _PART_US:
            problem = f"`dispatchInterval` is {time!r}, which is not on a five-minute mark"
            raise BadEventError("misaligned_interval", problem)
        if (interval + 1) * INTERVAL_US > self._now_us:
            self._remarks.note_placeholder(line)
            return
        self._guesses.see(code, code, interval, line)
        _, parts = self._held.setdefault((interval, code), (line, {}))
        quantity = "" if entry["quantity"] is None else str(entry["quantity"]).strip()
        if not is_blank(quantity):
            parts[offset_us] = read_number("quantity", quantity, None)

    def _whole(self) -> Iterator[Made]:
        yield from self._guesses.take()
        for key in sorted(key for key, (_, parts) in self._held.items() if len(parts) == _PARTS):
            line, parts = self._held.pop(key)
            place = {"facility": key[1], "interval": format_interval(key[0])}
            yield Made(line, {"type": "scada", **place, "mwh": float(sum(parts.values()))})


def _entries(name: str, pieces: Iterable[bytes]) -> Iterator[tuple[int, dict[str, Any]]]:
    """The plain fields of each object in the list, and the line on which it starts."""
    depth, key, start = 0, "", 0
    list_depth: int | None = None
    entry: dict[str, Any] = {}
    for line, kind, value in _tokens(name, pieces):
        if kind == "map_key":
            key = value
        elif kind in ("start_map", "start_array"):
            if depth == list_depth:
                start, entry = line, {}
            depth += 1
            if depth > MAX_NESTING:
                raise CannotRunError(f"{name}:{line}: the JSON nests more than {MAX_NESTING} deep")
            if list_depth is None and kind == "start_array" and key.lower() == _LIST:
                list_depth = depth
        elif kind in ("end_map", "end_array"):
            list_depth = None if depth == list_depth else list_depth
            depth -= 1
            if depth == list_depth:
                yield start, entry
        elif depth == list_depth:
            yield line, {"": value}
        elif depth - 1 == list_depth and len(entry) < MAX_NESTING:
            entry[key] = value


def _tokens(name: str, pieces: Iterable[bytes]) -> Iterator[tuple[int, str, Any]]:
    tokens = ijson.sendable_list()
    parser, line, pending_bytes = ijson.basic_parse_coro(tokens, multiple_values=True), 1, 0
    try:
        for text in chain.from_iterable(piece.splitlines(keepends=True) for piece in pieces):
            for start in range(0, len(text), _FED_BYTES):
                parser.send(fed := text[start : start + _FED_BYTES])
                pending_bytes = 0 if tokens else pending_bytes + len(fed.strip())
                if pending_bytes > MAX_MESSAGE_BYTES:
                    raise CannotRunError(
                        f"{name}:{line}: a value is over {MAX_MESSAGE_BYTES:,} bytes"
                    )
                yield from ((line, kind, value) for kind, value in tokens)
                tokens.clear()
            line += text.endswith(b"\n")
        parser.close()
    except (ijson.JSONError, ValueError, ArithmeticError) as error:
        cause = str(error).splitlines()[0][:100]
        raise CannotRunError(f"{name}:{line}: the JSON is damaged or cut short: {cause}") from error
