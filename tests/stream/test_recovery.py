import base64
import json
import random

import pytest

from tests.support.commands import ROOT
from tests.support.events import column, facility, meter, only, outage
from tests.support.feed import batch_of
from tests.support.markets import awkward_market, in_batches
from worker.engine.batch import Origin, Rules
from worker.engine.held import Held
from worker.engine.pages import Pages
from worker.errors import CannotRunError
from worker.events import type_of
from worker.results import encode_result
from worker.rules.overrides import parse_overrides
from worker.stream.checkpoint import CheckpointStore, DamagedStateError
from worker.stream.journal import Entry, Span, decode_entry, encode_entry, partition_of
from worker.stream.partition import JournalPartition


def record(events, first_offset, timestamp_ms=None):
    batch = batch_of(events, origin=Origin("in", 0), first=first_offset)
    first_ms = timestamp_ms or first_offset
    return encode_entry(Entry(batch, [Span(first_ms, first_ms + len(events) - 1)]))


def journal_of(rng):
    events, journal, offset = awkward_market(rng), [], 0
    for batch in in_batches(rng, rng.sample(events, len(events))):
        journal.append(record(batch, offset))
        offset += len(batch)
    return journal


def writes_of(checkpoint):
    return [*checkpoint.writes.items(), (checkpoint.marker_key, checkpoint.marker)]


def resume(table, journal):
    state = JournalPartition("journal", 0, table.get)
    offsets = range(state.next_offset, len(journal))
    return [result for offset in offsets for result in state.apply(offset, journal[offset])]


@pytest.mark.parametrize("seed", range(20))
def test_a_crash_at_any_write_of_a_checkpoint_loses_nothing_and_changes_no_revision(seed):
    rng = random.Random(seed)
    journal, table, published = journal_of(rng), {}, set()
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


@pytest.mark.parametrize("stray", [b"", b'{"type": "meter"}', b"WEMJ\x01 cut short"])
def test_a_stray_message_in_the_journal_is_rejected_and_passed_over(stray):
    rejected, result = resume({}, [stray, record([facility("A"), meter("A", 0, 50)], 0)])
    assert (rejected["reason"], result["revision"]) == ("unreadable", 1)


def test_a_newer_format_is_refused_clearly():
    with pytest.raises(CannotRunError, match=r"format 4.*Upgrade"):
        decode_entry(b"WEMJ\x04")
    with pytest.raises(CannotRunError, match=r"format 4.*Upgrade"):
        CheckpointStore(0, lambda _: b'{"format": 4}', resume=True)


def stored_in_format(version):
    """Each fixture is generated data as a release stored it. Never write one again."""
    fixture = json.loads((ROOT / f"tests/fixtures/format-{version}.json").read_text())
    journal = [base64.b64decode(value) for value in fixture["journal"]]
    table = {key: base64.b64decode(value) for key, value in fixture["table"].items()}
    return fixture, journal, table


@pytest.mark.parametrize("version", [1, 2])
def test_what_a_release_stored_still_opens_and_carries_on_alike(version):
    fixture, journal, table = stored_in_format(version)
    after = fixture["results_after_the_checkpoint"]
    assert resume(table, journal) == after
    assert resume({}, journal)[-len(after) :] == after
    assert partition_of("WEM", 1000) == fixture["partition_of_wem_in_1000"]


@pytest.mark.parametrize("overrides", ["", '{"capacity_threshold_mw": 50}'])
def test_outages_and_credits_that_format_1_held_are_settled_after_an_upgrade(overrides):
    fixture, journal, table = stored_in_format(1)
    journal.append(encode_entry(Entry(Rules(parse_overrides(overrides)))))
    journal.append(record([outage("A", 1, forced_mw=25)], 100))
    resumed = resume(table, journal)
    upgraded = resumed[len(fixture["results_after_the_checkpoint"]) :]
    assert bool(only("runway", upgraded)) == bool(overrides)
    assert [(r["revision"], column(r, "dispatchable")["A"]) for r in only("refund", upgraded)] == [
        *((1, 95 / 100), (1, 195 / 200), (1, 295 / 300)),
        *((2, 170 / 200), (2, 270 / 300)),
    ]
    assert resume({}, journal)[-len(resumed) :] == resumed


def test_an_upgrade_keeps_the_inputs_of_reserve_costs():
    def held_types():
        store = CheckpointStore(0, table.get, resume=True)
        pages = [Pages(store.read_page).view(n, Held) for n in store.page_names() if "held" in n[1]]
        return {type_of(event) for page in pages for event in page.events.values()}

    _, _, table = stored_in_format(1)
    before, state = held_types(), JournalPartition("journal", 0, table.get)
    assert list(state.apply(state.next_offset, encode_entry(Entry(Rules()))))
    table.update(writes_of(state.checkpoint()))
    assert (len(before), before - held_types()) == (7, {"outage", "capacity"})
