"""`wemsettle close-week`."""

from typing import Annotated

import typer

from worker.analysis.months import request_for_week
from worker.api.live import WAIT_SECONDS
from worker.cli import closing, options
from worker.host.security import Security
from worker.host.settings import DEFAULT_BROKER, DEFAULT_TOPIC_PREFIX, PLAINTEXT, Cluster
from worker.model.fields import DEFAULT_MARKET


def close_week(
    date: Annotated[str, typer.Argument(help="Any Trading Day of the week, such as 2026-10-04.")],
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
    """Show what a Trading Week still lacks, then make its statement final.

    It works as close-month does. Closing a week leaves its month and its intervals' results as
    they are, and closing a month leaves its weeks.
    """
    request = request_for_week(market, date)
    cluster = Cluster(broker, topic_prefix, security=security)
    closing.Closing(cluster, request, yes, dry_run, force, strict, wait_seconds).run()
