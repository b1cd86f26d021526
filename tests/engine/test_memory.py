"""What keeps a worker small. How small is measured in the benchmarks."""

import gc
import subprocess
import sys

import pytest

from tests.support.feed import Feed
from tests.support.whole_market import whole_market


@pytest.mark.parametrize("is_reformed", [False, True])
def test_settling_leaves_nothing_of_ours_for_the_collector_of_circles(is_reformed):
    """The collector runs seldom, so a day's arrays in a circle would pile up."""
    events = whole_market(0, is_reformed)
    gc.collect()
    gc.set_debug(gc.DEBUG_SAVEALL)
    try:
        feed = Feed(*events)
        feed.end(finalise=True)
        gc.collect()
        kinds = {type(each) for each in gc.garbage}
    finally:
        gc.set_debug(0)
        gc.garbage.clear()
    assert {"refund", "statement"} <= {each["type"] for each in feed.results}
    assert [each for each in kinds if each.__module__.startswith("worker.")] == []


def test_a_worker_does_not_load_arrow():
    modules = (
        "worker.cli.run, worker.stream.service, worker.web.page, worker.analysis.ahead.projector"
    )
    script = f"import sys, {modules}; print('pyarrow' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"
