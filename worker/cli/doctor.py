"""`wemsettle doctor`."""

import asyncio
import json
from collections import defaultdict
from collections.abc import Iterator
from enum import StrEnum
from typing import Annotated

import typer

from worker.cli import options
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.model.text import printable
from worker.stream.findings import Finding


class Role(StrEnum):
    WORKER = "worker"
    SOURCE = "source"
    ANALYST = "analyst"


class ReportFormat(StrEnum):
    TABLE = "table"
    JSON = "json"


def doctor(
    role: Annotated[Role, typer.Option(help="What this Kafka user is for.")] = Role.WORKER,
    format: Annotated[ReportFormat, typer.Option(help="How to print.")] = ReportFormat.TABLE,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    config: options.Config = None,
    security: Security = PLAINTEXT,
) -> None:
    """Check the connection, rights and topics, and say what to mend. Exits 1 on an error.

    It changes nothing. It finds a refused sign-in or certificate, a broker whose advertised address
    does not answer, missing rights and topics, and wrong partition counts. It also finds unsafe
    settings and replication, input that is kept for under three days or only up to a size, and
    input that expired unread.
    """
    findings = asyncio.run(_examine(Cluster(broker, topic_prefix, security=security), role))
    if format is ReportFormat.JSON:
        print(json.dumps({"findings": [each._asdict() for each in findings]}, indent=2))
    else:
        print("\n".join(map(printable, _lines(findings))))
    raise typer.Exit(any(each.severity == "error" for each in findings))


async def _examine(cluster: Cluster, role: Role) -> list[Finding]:
    from worker.stream.doctor import examine

    return [finding async for finding in examine(cluster, role)]


def _lines(findings: list[Finding]) -> Iterator[str]:
    """Topics with the same fault are named together."""
    subjects = defaultdict(list)
    for severity, subject, problem, mend in findings:
        subjects[severity, problem, mend].append(subject)
    for (severity, problem, mend), names in subjects.items():
        yield f"{severity:<8} {', '.join(names)}: {problem}"
        if mend:
            yield f"{'':<8} {mend}"
