"""`wemsettle broker`."""

import time
from typing import Annotated

import typer

from worker.cli import options
from worker.cli.signals import stoppable
from worker.host.settings import DEFAULT_DATA_DIR
from worker.model.errors import CannotRunError


def broker(
    port: Annotated[int, typer.Option(min=0, max=65_535, help="0 picks a free one.")] = 9092,
    data_dir: options.DataDir = DEFAULT_DATA_DIR,
    cache_dir: options.CacheDir = None,
    config: options.Config = None,
) -> None:
    """Run a single-node Apache Kafka on loopback, until stopped."""
    with stoppable():
        from worker.local.kafka import local_kafka

        with local_kafka(data_dir, port, cache_dir) as kafka:
            print(f"Kafka is ready at {kafka.address}", flush=True)
            while kafka.process.running:
                time.sleep(0.2)
            raise CannotRunError(
                f"Kafka stopped by itself:\n{kafka.process.last_words()}\n"
                f"Its full log is {kafka.process.log}."
            )
