import gc
import os

import pytest
from hypothesis import settings

from tests.support.commands import ROOT, shared_folder

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
pytest.register_assert_rewrite("tests.support.arithmetic", "tests.support.cases")

QUICK_SEEDS = 2  # those that `make test` tries
COSTLY_SEEDS = 3  # enough for each value of `seed % 2` and of `seed % 3`


def pytest_addoption(parser):
    parser.addoption("--every-seed", action="store_true", help="of the costly properties too")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(config, items):
    """A property's later seeds are slow, and a costly property's last ones are left out."""
    kept, left_out = [], []
    for item in items:
        seed = getattr(item, "callspec", None) and item.callspec.params.get("seed")
        seed = seed if isinstance(seed, int) else 0
        if seed >= QUICK_SEEDS:
            item.add_marker("slow")
        costly = item.get_closest_marker("costly")
        is_extra = costly and seed >= costly.kwargs.get("seeds", COSTLY_SEEDS)
        (left_out if is_extra and not config.option.every_seed else kept).append(item)
    config.hook.pytest_deselected(items=left_out)
    items[:] = kept


@pytest.fixture(scope="session", autouse=True)
def no_user_settings():
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith("WEMSETTLE_")]:
            patch.delenv(name)
        yield


@pytest.fixture(scope="session", autouse=True)
def less_processor_time():
    """Test brokers end before Java's optimising compiler pays off; test modules are no garbage."""
    gc.freeze()
    gc.set_threshold(20_000)  # as the command does
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("JAVA_TOOL_OPTIONS", "-XX:TieredStopAtLevel=1", prepend=" ")
        yield


@pytest.fixture(scope="session")
def shared():
    return shared_folder(ROOT)
