import asyncio
import json
import shlex
import socket
from types import SimpleNamespace

import pytest
from aiokafka.conn import create_conn
from hypothesis import given, strategies as st

from tests.support.commands import wemsettle
from worker.stream import clients
from worker.stream.gaps import deleted_in
from worker.stream.placement import java_partition, librdkafka_partition, share_out


@given(st.lists(st.sampled_from(["message", "marker", "deleted"])), st.integers(0, 5))
def test_exactly_the_deleted_offsets_are_found(log, start):
    messages = [SimpleNamespace(offset=n) for n, each in enumerate(log) if each == "message"]
    markers = [range(n, n + 1) for n, each in enumerate([*log, "marker"]) if each == "marker"]
    found = deleted_in(range(start, len(log)), [m for m in messages if m.offset >= start], markers)
    assert [n for gap in found for n in gap] == [
        n for n, each in enumerate(log) if each == "deleted" and n >= start
    ]


@given(st.lists(st.integers(1, 30), min_size=1, max_size=4), st.integers(1, 8))
def test_each_partition_has_one_worker_and_the_wems_stay_together(counts, workers):
    shares = share_out(dict(enumerate(counts)), workers)
    assert sorted(n for share in shares for n in share) == list(range(max(counts)))
    homes = {place("WEM", n) for n in counts for place in (java_partition, librdkafka_partition)}
    assert any(homes <= set(share) for share in shares)
    assert max(map(len, shares)) <= max(len(homes), min(map(len, shares)) + 1)


def test_new_clients_do_not_begin_with_a_broker_that_has_let_a_connection_time_out():
    async def connect(port):
        with pytest.raises(TimeoutError):
            await create_conn("127.0.0.1", port, request_timeout_ms=50)

    with socket.create_server(("127.0.0.1", 0)) as silent:
        asyncio.run(connect(port := silent.getsockname()[1]))
    frozen, other = f"127.0.0.1:{port}", "[::1]:9092"
    assert clients.without_silent([frozen, other]) == [other]
    assert clients.without_silent([frozen]) == [frozen]


@pytest.fixture(scope="module")
def printed():
    options = ("--topic-prefix=x", "--partitions=2", "--replication-factor=3")
    return {
        f: wemsettle("topics", f"--format={f}", *options).stdout for f in ("json", "shell", "table")
    }


def test_topics_prints_the_same_plan_in_each_format_with_no_broker(printed):
    plan, commands = json.loads(printed["json"]), [*map(shlex.split, printed["shell"].splitlines())]
    (journal,) = (each for each in plan["topics"] if each["name"] == "x.journal")
    assert (journal["partitions"], journal["required"]["retention.ms"]) == (2, "-1")
    assert journal["advised"]["min.insync.replicas"] == "2"
    assert len(commands) == len(plan["topics"]) + len(plan["rights"])
    for topic, words in zip(plan["topics"], commands, strict=False):
        settings = {f"{name}={value}" for name, value in topic["required"].items()}
        assert {topic["name"], *settings} <= set(words) & set(printed["table"].split())
