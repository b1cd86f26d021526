"""`wemsettle close-month`."""

from typing import Annotated

import typer

from worker.analysis.months import request_for
from worker.api.live import WAIT_SECONDS
from worker.cli import closing, options
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.model.fields import DEFAULT_MARKET


def close_month(
    month: Annotated[str, typer.Argument(help="A Trading Month, such as 2019-09.")],
    market: options.Market = DEFAULT_MARKET,
    yes: closing.Yes = False,
    dry_run: closing.DryRun = False,
    wait_seconds: options.WaitSeconds = WAIT_SECONDS,
    broker: options.Broker = DEFAULT_BROKER,
    topic_prefix: options.TopicPrefix = DEFAULT_TOPIC_PREFIX,
    config: options.Config = None,
    security: Security = PLAINTEXT,
    force: closing.Force = False,
    strict: closing.Strict = False,
) -> None:
    """Show what a month still lacks, then make its results final.

    It needs a running worker, which answers from the input that it has read so far. If anything is
    missing it asks before closing, and with no terminal it stops unless you give --yes. A month
    that has not ended needs --force, because its final results would be revised every day.
    """
    request = request_for(market, month)
    cluster = Cluster(broker, topic_prefix, security=security)
    closing.Closing(cluster, request, yes, dry_run, force, strict, wait_seconds).run()
