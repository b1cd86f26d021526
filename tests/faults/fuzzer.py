"""Feeds the event decoder mangled messages: `python -m tests.faults.fuzzer`."""

import argparse
import json
import random
import re
from collections import Counter

from tests.support import events as make, options, today
from tests.support.feed import NOW_US, Feed
from tests.support.mistakes import withdrawal
from worker.engine.records import Batch, Origin
from worker.files.mending import mending_line
from worker.model.bad_event import BadEventError
from worker.model.decoding.bulk import decode_events
from worker.model.decoding.messages import decode_event
from worker.model.results import encode_result
from worker.stream.journal import Entry, decode_entry, encode_entry

VALID = [
    *(make.meter("A", 0, 50, version=1, market="WEM"), make.scada("A", 0, 1, synchronised=True)),
    *(make.sample("A", 0, 1.5), make.facility("A", to=make.at(9), part_of="B", metered=False)),
    *(make.month_close(), make.statement_request(), make.reserve_terms(), make.price(0, 40)),
    *(make.capacity("A", 9), make.ASSIGNMENT, make.dsp_load("A", 0, 1, 1, 1)),
    *(make.outage("A", 0, forced_mw=1), make.span("A", 0, 4, planned_mw=1)),
    *(make.span("A", 0, 4, forced_mw=1) | {"type": "outage"}, make.sr_contract(1, 1)),
    {"type": "week_close", "week": "2024-03-03"},
    {"type": "outage_span", "facility": "A", "start": make.at(0), "end": make.at(2)}
    | {"available_mw": 1, "kind": "forced"},
    *(make.lfas("P", 0, 1, 1), make.lf_share("P", 0.5)),
    *(
        options.offer("A", "9@1 9@0", "9@2", (2, 3), plan_start_mw=1, plan_ramp_rate=2),
        options.demand(20),
    ),
    *(options.portfolio("B", "9@1 9@2"), options.offload("C", -4, 9), options.load_ramp(9)),
    *(options.lfas_offer("A", 1, 2, 3, base_point_mw=4), options.lfas_requirement(1, 1)),
    *(options.dispatch("A", instructed_mwh=9), options.position("P", 1, 2)),
    *(options.withheld("A", 9, 1), options.failed_test("A", 1), options.fund_terms(9)),
    *(options.fund_month("2019-09", interest=1, src_cost=2), options.ircr("P", 1)),
    make.opening_balance("A", 0, exempt_count=1, year_refunds=2, last_generated=make.at(-1)),
    make.span("A", 0.2, 4, forced_mw=1, id="1", status="Approved", version=1),
    {"type": "outage_span", "facility": "A", "start": make.at(0), "forced_mw": 1, "id": 2},
    make.meter("A", 0, 1)
    | {"interval": "2026-01-01T08:00:00+08:00"},  # a digit away from the future
    *(make.facility("B", max_mw=9), make.sample("B", 7, 20, version=1)),
    *(today.part("A", 0, 9), today.risk("A", 1, 90, as_at=today.when(9)), today.power("A", 7, 50)),
    *(today.network("N", 0, 200, "AB"), today.raise_price(0, 9), today.requirement(0, 200)),
    today.enablement("A", 0, 50, performance_factor=0.5),
    {"type": "energy_requirement", "dispatch_interval": today.when(0), "mw": 900},
    {"type": "obligation", "facility": "A", "interval": make.at(0), "mw": 5},
]
VALID += [
    withdrawal(each, version=1) for each in VALID if each["type"] != "outage" or "interval" in each
]
_SEEDS = [json.dumps(event).encode() for event in VALID]
_VALUES = [
    *b'null true [] {} "" 0 -0.0 -1 1e4 1e-320 1e999 NaN -Infinity 9223372036854775808'.split(),
    *rb'"\ud800" "\u0000" "\u202e" "=1+1" "2019-09\n" "2019-09-02" "2019-W36-1T08"'.split(),
    *b'"0001-01-01T00:00+23:59" "9999-12-31T23:59-23:59" "2019-09-02T24:00" "1900-01"'.split(),
    *b'"2019-09-02T08:15:00.0000001+00:00:01" "2019-02-29T08:00" "1900-01-02T00:00"'.split(),
    *(b"9" * 5000, b'"' + b"x" * 200 + b'"', b"[" * 31 + b"]" * 31, b"[" * 5000 + b"]" * 5000),
    *(b'"\xff"', b'"\xed\xa0\x80"', b'{"a":' * 40, b" " * 70_000),
]
_TOKEN = re.compile(rb'"[^"]*"|[^\s,:{}]+')


def mangle(rng):
    message = rng.choice(_SEEDS)
    for _ in range(rng.choice([1, 1, 2, 5])):
        start = rng.randrange(len(message) + 1)
        stop, other = start + rng.choice([0, 1, 1, 9]), rng.choice(_SEEDS)
        if rng.random() < 0.6 and (tokens := list(_TOKEN.finditer(message))):
            start, stop = rng.choice(tokens).span()
            piece = rng.choice(rng.choice([_VALUES, _TOKEN.findall(other)]))
        else:
            splice, digit = other[rng.randrange(len(other)) :], b"%d" % rng.randrange(10)
            piece = rng.choice([b"", rng.randbytes(1), splice, digit, digit, b"\\", b'"'])
        message = message[:start] + piece + message[stop:]
    return message


def check(message, engine):
    """A message must be refused with a record that can be read, or journalled and settled."""
    try:
        event = decode_event(message, NOW_US)
    except BadEventError as error:
        rejected = error.rejection({"file": "f", "line": 1}, message)
        assert json.loads(encode_result(rejected)) == rejected
        assert rejected.items() < json.loads(mending_line(rejected).encode()).items()
        assert 0 < len(rejected["message"]) < 2000
        return rejected["reason"]
    batch = Batch(event.market)
    batch.add(event, Origin("f"), 1)
    assert decode_entry(encode_entry(Entry(batch)), {}).record == batch
    for result in [*engine.apply(batch), *engine.end_input(event.market)]:
        assert json.loads(encode_result(result)) == result
    return "taken"


def check_in_bulk(message, kind):
    """Among many good messages, it must fare as it does alone."""
    good = _SEEDS[kind]
    events, errors = decode_events([good] * 64 + [message], NOW_US)
    try:
        assert (events[64:], errors) == ([decode_event(message, NOW_US)], {})
    except BadEventError as error:
        assert (len(events), list(errors)) == (64, [64])
        assert vars(errors[64]) == vars(error) and errors[64].args == error.args


def fuzz(seed, messages):
    """Counts of what became of them."""
    rng, outcomes = random.Random(seed), Counter()
    for number in range(messages):
        if not number % 200:
            engine = Feed(rules=options.EVERY_OPTION if number % 2000 else None).engine
        message = mangle(rng)
        try:
            outcomes[outcome := check(message, engine)] += 1
            if outcome != "malformed_json" or not number % 10:
                check_in_bulk(message, number % 3)
        except Exception as error:
            raise AssertionError(f"seed {seed}, message {number}: {message[:500]!r}") from error
    return outcomes


def main(arguments=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--messages", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args(arguments)
    for outcome, count in fuzz(asked.seed, asked.messages).most_common():
        print(f"{count:10,}  {outcome}")


if __name__ == "__main__":
    main()
