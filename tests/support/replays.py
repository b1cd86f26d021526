"""Settles files by the ways that the commands take, and gives each result as a dict."""

import orjson

from worker.api.replay import Replay
from worker.engine.latest import every_result
from worker.figures.result_columns import each_result
from worker.model.results import encode_result, period_of


def every_revision(paths, **options):
    """What `replay` gives, some of it as columns. The options are those of `Replay`."""
    with Replay(paths, **options).results(None) as results:
        return list(results)


def one_by_one(results):
    """The results as they are published, with their columns taken apart."""
    return [orjson.loads(encode_result(each)) for own in results for each in each_result(own)]


def latest_of(paths, **options):
    """What `replay --latest --format=jsonl` prints: the rejections, and then each result."""
    with Replay(paths, **options).results(every_result) as results:
        found = one_by_one(results)
    rejected = [each for each in found if each["type"] == "rejected"]
    others = (each for each in found if each["type"] != "rejected")
    return rejected + sorted(others, key=lambda e: (e["type"], period_of(e), e["market"]))
