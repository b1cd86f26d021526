"""Settles files with the live worker's engine, and no broker."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from pathlib import Path

import orjson

from worker.engine.batch import Batch, Rules, Timing
from worker.engine.engine import Engine
from worker.engine.packing import pack, unpack
from worker.events import BaseEvent
from worker.files.reader import Line, read_files
from worker.results import Result, encode_result, period_of
from worker.rules.rulebook import Override
from worker.wall_clock import now_us

_BATCH_LINES = 50_000
# Enough to show each correction in a worked case; past it, a flood of them is merged.
_ITEMISED_REVISIONS = 5_000


def replay_files(
    paths: Sequence[Path],
    *,
    finalise: bool = False,
    timing: Timing | None = None,
    overrides: Sequence[Override] = (),
) -> Iterator[Result]:
    """Every result and rejection. The end of input closes each open interval."""
    engine = Engine(itemised_revisions=_ITEMISED_REVISIONS)
    yield from engine.apply(Rules(list(overrides)))
    lines, started_us, markets = read_files(paths), now_us(), set[str]()
    while chunk := list(islice(lines, _BATCH_LINES)):
        batches: dict[str, Batch] = {}
        for line in chunk:
            if not isinstance(line, Line):
                yield line
            elif isinstance(decoded := line.decode(started_us), BaseEvent):
                if decoded.market not in batches:
                    batches[decoded.market] = Batch(decoded.market, timing or Timing())
                batches[decoded.market].add(decoded, line.origin, line.number)
            else:
                yield decoded
        markets.update(batches)
        for batch in batches.values():
            yield from engine.apply(batch)
    for market in sorted(markets):
        yield from engine.end_input(market, finalise)


def latest_only(results: Iterable[Result]) -> Iterator[Result]:
    """Every rejection, then each result's last revision in order of type and time."""
    latest: dict[tuple[str, str, str], bytes] = {}
    for result in results:
        if result["type"] == "rejected":
            yield result
        else:
            packed = pack(encode_result(result))
            latest[result["type"], period_of(result), result["market"]] = packed
    for key in sorted(latest):
        yield orjson.loads(unpack(latest.pop(key)))
