"""Settles files by the way that the commands take, and gives each result as a dict."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import orjson

from worker.api.replay import Replay
from worker.files.latest import Columns, Outcome, last_revisions
from worker.model.results import Result, encode_result


def outcomes_of(
    paths: Sequence[Path], hide_estimates: bool = False, **options: Any
) -> list[Outcome]:
    """The results and rejections, some of them as columns. The options are those of `Replay`."""
    with Replay(paths, **options).outcomes(hide_estimates=hide_estimates) as outcomes:
        return list(outcomes)


def one_by_one(outcomes: Iterable[Outcome]) -> Iterator[Result]:
    """The outcomes with their columns turned into results."""
    for each in outcomes:
        yield from each.results() if isinstance(each, Columns) else [each]


def latest_of(outcomes: Iterable[Outcome]) -> list[Result]:
    """What `replay --latest --format=jsonl` prints: the rejections, then each last revision."""
    results: list[Result] = []
    for each in last_revisions(outcomes):
        if isinstance(each, bytes):
            results.append(orjson.loads(each))
        elif isinstance(each, Columns):
            results += [orjson.loads(encode_result(result)) for result in each.results()]
        else:
            results.append(each)
    return results
