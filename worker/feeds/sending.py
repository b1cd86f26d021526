"""Sends a file's lines as they are, and names the installation that they go to."""

import logging
from collections.abc import Iterable
from typing import TYPE_CHECKING

from worker.files.caveats import warn_of_assumptions, warn_of_odd_fields
from worker.files.lines import Line
from worker.files.output.headlines import rejection_line
from worker.host.settings import Cluster
from worker.host.wall_clock import now_us
from worker.model.dialects.messages import OddFields
from worker.model.events.bases import Event
from worker.model.events.core import Facility
from worker.model.rejections import Rejected

if TYPE_CHECKING:
    from worker.stream.sender import EventSender

_log = logging.getLogger(__name__)


async def send_lines(publisher: "EventSender", lines: Iterable[Line | Rejected]) -> tuple[int, int]:
    """How many were good and how many bad, once the broker has them all."""
    good = bad = 0
    registrations: list[Facility] = []
    odd, said = OddFields(), set[str]()
    origin = None
    for line in lines:
        if isinstance(line, Line) and line.origin != origin:
            # Files may go to different topics, and a price must be there before its readings.
            await publisher.flush()
            origin = line.origin
        if not isinstance(line, Line):
            await publisher.reject(line)
            _log.warning("%s", rejection_line(line))
            bad += 1
        elif isinstance(decoded := line.decode(now_us(), odd), Event):
            warn_of_odd_fields(line.origin.name, odd, said)
            await publisher.send(decoded, line.message)
            good += 1
            if isinstance(decoded, Facility):
                registrations.append(decoded)
        else:
            await publisher.send(None, line.message)
            _log.warning("%s", rejection_line(decoded))
            bad += 1
    await publisher.flush()
    known = {(each.market, each.facility) for each in registrations if not each.assumed}
    warn_of_assumptions(each for each in registrations if (each.market, each.facility) not in known)
    return good, bad


async def destination_of(cluster: Cluster) -> str:
    """By the input topics' ids, since one address can be a new broker, and two can be one.

    The topics must exist. Raises KafkaError.
    """
    from worker.stream.survey import Survey
    from worker.stream.topics import INPUTS

    async with Survey(cluster) as survey:
        topics = await survey.topics(map(cluster.topic, INPUTS))
    ids = sorted(each.id for each in topics.values() if each.id)
    return " ".join([cluster.topic_prefix, *(ids or sorted(cluster.servers))])
