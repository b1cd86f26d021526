from itertools import count

import pytest

from worker.files.read_options import ReadOptions
from worker.files.replay import latest_only, replay_files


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
        return list(latest_only(replay_files(saved(*contents), finalise=True, reading=reading)))

    return settle
