import random
from typing import NamedTuple

import pytest

from worker.stream.merge import TimestampMerge


class Message(NamedTuple):
    timestamp: int
    partition: int


@pytest.mark.parametrize("seed", range(20))
def test_a_backlog_comes_out_in_time_order_however_unevenly_it_is_fetched(seed):
    rng = random.Random(seed)
    sent = [Message(timestamp, rng.choice([0, 0, 0, 1, 2])) for timestamp in range(300)]
    unread = {n: [message for message in sent if message.partition == n] for n in range(3)}
    merge, taken = TimestampMerge(), []
    while len(taken) < len(sent):
        partition, count = rng.randrange(3), rng.randint(1, 80)
        if merge.fetches_waiting(partition) <= seed % 2:
            merge.add(partition, unread[partition][:count])
            del unread[partition][:count]
        taken += merge.take([partition for partition in unread if unread[partition]])
    assert taken == sent


def test_a_partitions_own_order_is_kept_when_its_timestamps_go_back():
    merge = TimestampMerge()
    merge.add(0, [Message(9, 0), Message(1, 0)])
    merge.add(1, [Message(5, 1)])
    assert [message.timestamp for message in merge.take([])] == [5, 9, 1]
