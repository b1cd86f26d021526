"""The file in which a person mends rejected input: a rejection a line, with a `mended` field."""

import json
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import msgspec

from worker.files.text import numbered_lines
from worker.model.bad_event import BadEventError
from worker.model.decoding.messages import MAX_NESTING, decode_event
from worker.model.events.bases import Event
from worker.model.events.core import ScadaSample
from worker.model.rejections import MAX_ORIGINAL_BYTES, Rejected

# An original and its copy, each escaped in the longest way.
MAX_LINE_BYTES = 16 * MAX_ORIGINAL_BYTES


class Mended(NamedTuple):
    rejected: Rejected
    event: Event
    message: bytes


class _Edit(msgspec.Struct):
    mended: msgspec.Raw


def mending_line(rejected: Rejected) -> str:
    """`mended` starts as the original: as an object if it is one, so that it needs no escapes."""
    original = rejected["original"]
    mended = json.dumps(original, ensure_ascii=False)
    with suppress(msgspec.DecodeError):
        shallow = original.count("{") + original.count("[") <= MAX_NESTING
        if shallow and msgspec.json.decode(original, type=dict):
            mended = msgspec.json.format(original, indent=0)
    return f'{{"mended": {mended}, {json.dumps(rejected, ensure_ascii=False)[1:]}'


def read_mended(
    path: Path, now_us: int, is_known: Callable[[Rejected], bool]
) -> Iterator[Mended | str]:
    """Each line's event, or else what is wrong with it."""
    for number, line in numbered_lines(path, MAX_LINE_BYTES):
        try:
            mended = _mended(line, now_us)
        except BadEventError as error:
            yield f"{path}:{number}: `mended` is still bad: {error.reason}: {error}"
        except (ValueError, RecursionError) as error:
            yield f"{path}:{number}: this is not a line as --export writes it: {error}"
        else:
            stranger = "Kafka has no such rejection. Check the broker, and edit only `mended`."
            yield mended if is_known(mended.rejected) else f"{path}:{number}: {stranger}"


def _mended(line: bytes, now_us: int) -> Mended:
    message = bytes(msgspec.json.decode(line, type=_Edit).mended)
    if message.startswith(b'"'):
        message = msgspec.json.decode(message, type=str).encode()
    rejected = msgspec.json.decode(line, type=Rejected)
    event = decode_event(message, now_us)
    if rejected["reason"] == "late_sample" and isinstance(event, ScadaSample):
        refused = decode_event(rejected["original"].encode(), now_us)
        if isinstance(refused, ScadaSample) and (refused.market, refused.time) == (
            event.market,
            event.time,
        ):
            raise BadEventError("late_sample", "make it a `scada` event for its interval")
    return Mended(rejected, event, message)
