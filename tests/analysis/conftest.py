import pytest

from tests.support.commands import write_events
from worker.cli.evidence import Evidence
from worker.files.read_options import AS_FOUND
from worker.host.settings import PLAINTEXT


@pytest.fixture
def case_of(tmp_path):
    def case_of(events, periods=(), every_revision=False, **options):
        path = write_events(tmp_path / "events.jsonl", events)
        return Evidence(**options).asked([path], AS_FOUND, PLAINTEXT)._case(periods, every_revision)

    return case_of
