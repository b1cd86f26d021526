import pytest

from tests.support.events import facility, meter
from tests.support.journals import in_format, record
from worker.engine.records import Tick
from worker.stream.journal import Entry, encode_entry, partition_of

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

EVENTS = [facility("A"), meter("A", 0, 50)]


def assert_refused(site):
    before = len(site.messages("journal"))
    site.publish(facility("A"), meter("A", 0, 60))
    done = site.run("run", "--port=0")
    assert done.returncode == 2
    assert "has 5 partitions, but was written with 4" in done.stderr
    assert len(site.messages("journal")) == before


def test_more_journal_partitions_are_refused_though_the_changelog_has_grown_too(site):
    worker = site.start_worker()
    site.publish(*EVENTS)
    site.results(at_least=1)
    site.grow(["journal", "state"], 5)
    assert worker.process.wait(30) == 2
    assert "given more partitions" in worker.log.read_text()
    assert_refused(site)
    assert len(site.messages("runway")) == 1
    assert "Restore it to a journal of 4 partitions" in site.run("doctor").stdout


def test_more_partitions_are_refused_on_a_journal_from_before_the_count_was_stored(site):
    assert partition_of("WEM", 4) != partition_of("WEM", 5)
    site.create("journal")
    stored = [(encode_entry(Entry(Tick(0))), number) for number in range(4)]
    stored.append((record(EVENTS, 0), partition_of("WEM", 4)))
    site.produce(("journal", in_format(7, value), {"partition": n}) for value, n in stored)
    site.grow(["journal"], 5)
    assert_refused(site)
