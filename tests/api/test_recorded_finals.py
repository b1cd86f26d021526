"""The final figures of generated markets are what they were when they were recorded."""

import json

import pytest

from tests.support.recorded_markets import (
    KINDS,
    RECORD,
    SEEDS,
    digests_of,
    finals_of,
    market_of,
    settled_results,
)

RECORDED = json.loads(RECORD.read_text())


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("kind", KINDS)
def test_settling_files_gives_the_recorded_finals(kind, seed):
    finals = finals_of(settled_results(market_of(kind, seed)))
    assert digests_of(finals) == RECORDED[f"{kind} {seed}"]
