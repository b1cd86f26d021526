"""Whole replays give the bytes that they always have. Never change a hash in `pinned.json`."""

import hashlib
import io
import json
import random
import re

import pytest

from tests.stream.test_upgrades import stored_in_format
from tests.support import today
from tests.support.commands import ROOT
from tests.support.events import month_close, statement_request
from tests.support.feed import batch_of, rules_record
from tests.support.markets import awkward_market, disorder, in_batches, outage_market, with_costs
from tests.support.mistakes import mistakes
from tests.support.options import EVERY_OPTION, with_options
from worker.engine.batch import Origin, Restate, Tick, Timing
from worker.engine.engine import Engine
from worker.files.csv_rows import CSV_COLUMNS
from worker.files.writer import Format, ResultWriter
from worker.model.calendar import parse_time_us
from worker.model.results import encode_result
from worker.stream.journal import Entry, Span, encode_entry
from worker.stream.partition import JournalPartition

PINNED = json.loads((ROOT / "tests/fixtures/pinned.json").read_text())
SHADOWS = {"options": EVERY_OPTION, "low-cap": {"refund_cap_ratio": 0.0005, "rf_max": 4}}


def sha256(parts):
    return hashlib.sha256(b"\n".join(parts)).hexdigest()


def replayed(journal):
    state = JournalPartition("journal", 0, {}.get)
    return [result for each in enumerate(journal) for result in state.apply(*each)]


def generated_records(seed):
    """Odd seeds have refunds. Rules change part of the way in, and revisions wait their turn."""
    rng, timing = random.Random(seed), Timing(restatement_days=[None, 1, 2][seed % 3])
    market = outage_market(rng, days=2) if seed % 2 else awkward_market(rng)
    events = disorder(rng, with_options(rng, with_costs(rng, market)))
    events += [statement_request(), *(month_close(f"2019-{month:02}") for month in (8, 9, 10))]
    records, first = [], 0
    for batch in in_batches(rng, events + rng.sample(events, 5)):
        records.append(batch_of(batch, timing=timing, origin=Origin("in", 0), first=first))
        records += [Restate(timing)] * (rng.random() < 0.3)
        first += len(batch)
    rules = EVERY_OPTION | {"refund_design": "in_force"} if seed % 4 > 1 else {}
    records.insert(len(records) // 2, rules_record(rules, SHADOWS, timing))
    return [rules_record(rules, None, timing), *records, *[Restate(timing)] * 20]


def in_format(version, record):
    offsets = getattr(record, "positions", [])
    spans = [Span(offsets[0], offsets[-1])] if offsets else []
    return b"WEMJ" + bytes([version]) + encode_entry(Entry(record, spans))[5:]


def stored_journal(version):
    return map(encode_result, replayed(stored_in_format(version)[1]))


def generated_journal(seed):
    return map(encode_result, replayed(in_format(8, each) for each in generated_records(seed)))


def generated_journal_in_format_9(seed):
    return map(encode_result, replayed(in_format(9, each) for each in generated_records(seed)))


def five_minute_journal(seed):
    """Live, with runs of readings, a change of rules and a backlog."""
    rng, timing = random.Random(seed), Timing(restatement_days=1)
    events = today.todays_market(rng)
    events += [today.part(f"F{n}", at, n + at) for at in range(7, 13) for n in range(5)]
    events += [*rng.sample(events, 9), *mistakes(rng, events, 6, shifts=(1, -1)), *today.CLOSES]
    records, first = [], 0
    for batch in in_batches(rng, events):
        received = today.when(14, first / 9) if seed % 2 else None
        records.append(batch_of(batch, received, timing, Origin("in", 0), first))
        first += len(batch)
    records.insert(len(records) // 2, rules_record({"risk_threshold_mw": 15}, {"a": {}}, timing))
    records += [Tick(parse_time_us(today.when(24)), timing), *[Restate(timing)] * 9]
    return map(encode_result, replayed(in_format(10, each) for each in records))


def journal_through_every_format(seed):
    rng = random.Random(seed)
    events = with_costs(rng, outage_market(rng, days=2) if seed % 2 else awkward_market(rng))
    events = [*disorder(rng, events), month_close("2019-09")]
    starts = range(0, len(events), 10)
    versions = sorted(rng.choices([1, 1, 2, 2, 3, 4, 5, 6, 7, 8], k=len(starts)))
    batches = (batch_of(events[at : at + 10], origin=Origin("in", 0), first=at) for at in starts)
    return map(encode_result, replayed(map(in_format, versions, batches)))


def printed_replay(seed):
    """With corrections issued one by one, as `replay` does."""
    engine, records = Engine(itemised_revisions=200), generated_records(seed)
    results = [step for each in records[: len(records) * 3 // 4] for step in engine.steps(each, 8)]
    results = list(filter(None, [*results, *engine.end_input("WEM", finalise=seed % 2)]))
    for form in Format:
        writer = ResultWriter(output := io.StringIO(), form)
        for result in results:
            writer.write(result)
        text = output.getvalue()
        if form is Format.CSV:  # its columns from `caveats` on are later than the hashes
            count = len(CSV_COLUMNS) - CSV_COLUMNS.index("caveats")
            text = re.sub(rf"(,caveats,.*|,{{{count}}})$", "", text, flags=re.MULTILINE)
        yield text.encode()


CASES = [
    *((stored_journal, version) for version in range(1, 11)),
    *((five_minute_journal, seed) for seed in (1, 2)),
    *((generated_journal, seed) for seed in range(6)),
    *((generated_journal_in_format_9, seed) for seed in (1, 2)),
    *((journal_through_every_format, seed) for seed in range(6)),
    *((printed_replay, seed) for seed in (6, 7)),
]


@pytest.mark.parametrize(("replay", "number"), CASES)
def test_a_whole_replay_gives_the_same_bytes(replay, number):
    assert sha256(replay(number)) == PINNED[f"{replay.__name__} {number}"]
