import random

import pytest

from tests.support.events import (
    column,
    facility,
    meter,
)
from tests.support.journals import Installation, record, resume, writes_of
from tests.support.markets import awkward_market, in_batches, varied_market
from worker.engine.records import Tick
from worker.model.results import encode_result
from worker.stream.checkpoint import CheckpointStore, DamagedStateError, reach_of
from worker.stream.partition import JournalPartition


def journal_of(rng, seed):
    events, journal, offset = varied_market(rng, awkward_market(rng), seed), [], 0
    for batch in in_batches(rng, rng.sample(events, len(events))):
        journal.append(record(batch, offset))
        offset += len(batch)
    return journal


@pytest.mark.parametrize("seed", range(20))
def test_a_crash_at_any_write_of_a_checkpoint_loses_nothing_and_changes_no_revision(seed):
    rng = random.Random(seed)
    journal, table, published = journal_of(rng, seed), {}, set()
    state = JournalPartition("journal", 0, table.get)
    while (offset := state.next_offset) < len(journal):
        published.update(map(encode_result, state.apply(offset, journal[offset])))
        if rng.random() < 0.6:
            *pages, marker = writes = writes_of(state.checkpoint())
            if rng.random() < 0.7:
                table.update(writes)
                continue
            table.update(rng.sample(pages, rng.randint(0, len(pages))))
            if all(table.get(key) == value for key, value in pages) and rng.random() < 0.5:
                table.update([marker])
            state = JournalPartition("journal", 0, table.get)
    assert published == set(map(encode_result, resume({}, journal)))


def test_checkpoints_delete_what_they_replace():
    table, sizes = {}, set()
    store = CheckpointStore(0, table.get, resume=True)
    for offset in range(1, 20):
        big = random.Random(offset).randbytes(1_200_000)
        table.update(writes_of(store.checkpoint({("group", "page"): big}, offset)))
        sizes.add(sum(value is not None for value in table.values()))
        assert CheckpointStore(0, table.get, resume=True).read_page(("group", "page")) == big
    assert max(sizes) == 2 * (3 + 1 + 1) + 1  # chunks, index and root, twice; and the marker


def test_a_rebuild_deletes_the_pages_that_it_replaces():
    site, sizes = Installation(), []
    site.settle(record([facility("A"), meter("A", 0, 50)], 0), Tick(0), Tick(0))
    for _ in range(3):
        del site.table["0/marker"]
        site.settle()
        sizes.append(len(site.table))
    assert sizes == [len(site.table)] * 3
    assert site.open().next_offset == 3


def test_checkpoints_are_ordered_by_format_and_then_by_offset():
    markers = [b'{"format": %d, "next_offset": %d}' % each for each in ((10, 9), (11, 2), (11, 3))]
    assert sorted([*markers[::-1], b"damaged"], key=reach_of) == [b"damaged", *markers]


@pytest.mark.parametrize("damage", [None, b"altered"])
def test_damaged_state_is_noticed_and_never_used(damage):
    checkpoint = CheckpointStore(0, {}.get, resume=True).checkpoint({("g", "p"): b"page"}, 1)
    for key, _ in writes_of(checkpoint)[: None if damage else -1]:
        table = dict(writes_of(checkpoint)) | {key: damage}
        with pytest.raises(DamagedStateError):
            CheckpointStore(0, table.get, resume=True).read_page(("g", "p"))


def test_input_journalled_twice_does_not_undo_a_later_correction():
    first = [facility("A"), meter("A", 0, 50)]
    journal = [record(first, 0), record([meter("A", 0, 60)], 2), record(first, 0)]
    journal.append(record([meter("A", 0, 60), meter("A", 1, 70)], 2))
    assert [column(result, "mw")["A"] for result in resume({}, journal)] == [100, 120, 140]


def test_an_input_topic_made_again_from_offset_zero_is_not_taken_for_a_repeat():
    journal = [record([facility("A"), meter("A", 0, 50)], 0)]
    journal += [record([meter("A", n + 1, 50)], n, timestamp_ms=9000 + n) for n in range(2)]
    assert len(resume({}, journal)) == 3


def test_a_topics_id_tells_one_made_again_from_a_repeat_whatever_the_timestamps():
    old, new = [facility("A"), meter("A", 0, 50)], [meter("A", 0, 60)]
    journal = [record(old, 0), record(old, 0, topic_id="old"), record(new, 0, topic_id="new")]
    journal += [record(old, 0, topic_id="old"), record(new, 0, topic_id="new")]
    assert [column(result, "mw")["A"] for result in resume({}, journal)] == [100, 120]


@pytest.mark.parametrize("stray", [b"", b'{"type": "meter"}'])
def test_a_stray_message_in_the_journal_is_rejected_and_passed_over(stray):
    rejected, result = resume({}, [stray, record([facility("A"), meter("A", 0, 50)], 0)])
    assert (rejected["reason"], result["revision"]) == ("unreadable", 1)
