import resource
import sys

import psutil
import pytest

from tests.support.commands import eventually
from tests.support.events import at, facility, meter, revisions

pytestmark = [pytest.mark.kafka, pytest.mark.slow]

MIB = 2**20
ONE_PARTITION = {"partition": 0}


def cap_memory(worker, more_bytes):
    """Past the cap, an allocation fails and the worker exits."""
    if sys.platform != "linux":
        pytest.skip("only Linux can cap a running process")
    process = psutil.Process(worker.process.pid)
    process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + more_bytes,) * 2)


def test_oversized_and_nested_messages_are_refused_under_a_memory_cap(site):
    worker = site.start_worker()
    site.publish(facility("A"), meter("A", 0, 50))
    eventually(site.markers)
    cap_memory(worker, 384 * MIB)
    large = {"max_request_size": 2**30, "max_batch_size": 1024}
    for codec, size_bytes in (("zstd", 400 * MIB), ("gzip", 65 * MIB), ("lz4", 65 * MIB)):
        site.produce([("meter", bytes(size_bytes), ONE_PARTITION)], compression_type=codec, **large)
    # Each of these is within the limit on a batch, but one fetch holds them all.
    site.produce([("meter", b" " * 20 * MIB, ONE_PARTITION)] * 25, compression_type="zstd", **large)
    nested = [b"[" * 900_000, b"[" * 65_000, b'{"a":' * 13_000, meter("A", 1, 50)]
    site.produce([("meter", each, ONE_PARTITION) for each in nested], compression_type="snappy")

    assert revisions(site.results(at_least=2)) == [(at(0), 1), (at(1), 1)]
    rejected = site.results("rejected", at_least=31)
    assert [each["reason"] for each in rejected] == ["too_large"] * 29 + ["too_deep"] * 2
    assert ["unpacks to over" in each["message"] for each in rejected[:4]] == [True] * 3 + [False]
    assert worker.terminate() == 0


def test_a_batch_of_many_messages_that_unpacks_too_far_is_refused_in_one(site):
    site.publish(facility("A"))
    batch = {"max_batch_size": 80 * MIB, "linger_ms": 3000, "compression_type": "zstd"}
    site.produce([("meter", bytes(60_000), ONE_PARTITION)] * 1200, **batch)
    site.produce([("meter", meter("A", 0, 50), ONE_PARTITION)])
    site.start_worker()
    site.results(at_least=1)
    (rejected,) = site.results("rejected", at_least=1)
    assert "the compressed batch of offsets 0 to 1199 unpacks" in rejected["message"]


def test_a_checkpoint_of_many_pages_does_not_fill_fausts_buffer(site):
    site.publish(facility("A"), *(meter("A", 48 * day, 50) for day in range(300)))
    worker = site.start_worker()
    eventually(site.markers)
    assert len(site.messages("state")) > 600
    assert worker.terminate() == 0
    assert "producer buffer full" not in worker.log.read_text()
