from itertools import count

import msgspec
import pytest

from tests.support.replays import latest_of
from worker.files.lines import Line
from worker.files.read_options import ReadOptions
from worker.files.reader import read_messages
from worker.host.wall_clock import now_us


@pytest.fixture
def saved(tmp_path):
    """Saves each content as a file whose name tells nothing of its layout."""
    numbers = count()

    def saved(*contents):
        paths = [tmp_path / f"file{next(numbers)}" for _ in contents]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return paths

    return saved


@pytest.fixture
def settle(saved):
    """Rejections, then the last revision of each result."""

    def settle(*contents, **options):
        reading = ReadOptions(**options)
        return latest_of(saved(*contents), finalise=True, reading=reading)

    return settle


@pytest.fixture
def read(saved):
    """The events that the contents stand for, and their rejections, in order."""

    def read(*contents, **options):
        lines = read_messages(saved(*contents), ReadOptions(**options))
        found = (each.decode(now_us()) if isinstance(each, Line) else each for each in lines)
        return list(map(msgspec.to_builtins, found))

    return read
