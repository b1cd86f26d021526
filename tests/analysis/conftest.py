import pytest

from tests.support.commands import write_events
from worker.cli.evidence import Evidence
from worker.files.read_options import AS_FOUND
from worker.host.settings import PLAINTEXT


@pytest.fixture
def case_of(tmp_path):
    def case_of(events, periods=(), **options):
        path = write_events(tmp_path / "events.jsonl", events)
        return Evidence(**options).open([path], periods, AS_FOUND, PLAINTEXT)

    return case_of
