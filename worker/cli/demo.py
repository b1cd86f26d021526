"""`wemsettle demo`."""

import asyncio
from itertools import islice
from typing import Annotated

import typer

from worker.cli import options
from worker.cli.signals import stoppable, until_stopped
from worker.model.fields import DEFAULT_MARKET


def demo(
    intervals: Annotated[
        int, typer.Option(min=0, help="Stop after this many; 0 runs until stopped.")
    ] = 8,
    pace_seconds: Annotated[float, typer.Option(min=0, help="The pause after each result.")] = 1,
    seed: Annotated[int, typer.Option(help="Another seed generates another market.")] = 1,
    cache_dir: options.CacheDir = None,
    config: options.Config = None,
    stay: Annotated[bool, typer.Option(help="Keep the live page up at the end.")] = False,
    today: Annotated[bool, typer.Option(help="Go on to a month of today's market.")] = True,
) -> None:
    """Run local Kafka, the worker and a generated market, from shares to a statement."""
    with stoppable():
        from worker.demo.show import local_stack, play, play_today
        from worker.demo.story import tell_story
        from worker.demo.today import MARKET

        with local_stack(cache_dir, MARKET if today else DEFAULT_MARKET) as (cluster, worker):
            story = islice(tell_story(seed), intervals or None)

            async def show() -> None:
                await play(cluster, worker, story, pace_seconds, ends_on_statement=not today)
                if today:
                    await play_today(cluster, worker, seed, pace_seconds)
                if stay:
                    print("The live page stays up until Ctrl-C.", flush=True)
                    await asyncio.Event().wait()

            asyncio.run(until_stopped(show()))
