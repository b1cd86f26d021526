"""Reads large tables in a second process, while the first settles what has been read."""

import logging
import os
import signal
import sys
from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from worker.files.archives import Readable, files_in
from worker.files.lines import Read
from worker.files.read_options import ReadOptions
from worker.files.reader import JSON_LINES, read_columns
from worker.model.errors import CannotRunError

_WORTH_A_PROCESS_BYTES = 4 * 2**20
_READS_AHEAD = 18


def read_ahead(paths: Sequence[Readable], options: ReadOptions) -> Iterator[Read]:
    """As `read_columns`. It forks, so it suits a command, and not a program with threads."""
    files = [each for path in paths for each in files_in(path)]
    if (
        sys.platform == "linux"
        and len(os.sched_getaffinity(0)) > 1
        and all(map(Path.is_file, files))
    ):
        tables = (each for each in files if not each.name.lower().endswith(JSON_LINES))
        if sum(each.stat().st_size for each in tables) >= _WORTH_A_PROCESS_BYTES:
            return _received(paths, options)
    return read_columns(paths, options)


def _received(paths: Sequence[Readable], options: ReadOptions) -> Iterator[Read]:
    """Warnings, progress and an error come in their places among the reads. None is the end."""
    import multiprocessing

    # Once so large a block has been freed, glibc reuses smaller ones and does not map each anew.
    bytes(2**23)
    context = multiprocessing.get_context("fork")
    incoming, outgoing = context.Pipe()  # sockets, whose buffers are larger
    reader = context.Process(target=_send, args=(paths, options, incoming, outgoing), daemon=True)
    reader.start()
    outgoing.close()
    try:
        while (item := _next_from(incoming)) is not None:
            if isinstance(item, logging.LogRecord):
                logging.getLogger(item.name).handle(item)
            elif isinstance(item, int):
                options.progress(item)
            elif isinstance(item, Exception):
                raise item
            else:
                yield item
    finally:
        reader.kill()
        reader.join()
        incoming.close()


def _next_from(incoming: Any) -> Any:
    try:
        return incoming.recv()
    except (EOFError, OSError) as error:
        raise CannotRunError(
            "the process that reads the files was stopped before their end"
        ) from error


def _send(paths: Sequence[Readable], options: ReadOptions, incoming: Any, outgoing: Any) -> None:
    import pickle
    from concurrent.futures import Future, ThreadPoolExecutor
    from logging.handlers import QueueHandler

    incoming.close()
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the first process ends this one
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    sys.setswitchinterval(0.0002)  # the sending thread must not keep the first process waiting
    sender, sending = ThreadPoolExecutor(1), deque[Future[None]]()

    def send(item: object) -> None:
        sending.append(sender.submit(outgoing.send_bytes, pickle.dumps(item, 5)))
        if len(sending) > _READS_AHEAD:
            sending.popleft().result()

    class Forwarder(QueueHandler):
        def enqueue(self, record: logging.LogRecord) -> None:
            send(record)

    logging.getLogger().handlers = [Forwarder(None)]  # type: ignore[arg-type]
    try:
        for read in read_columns(paths, replace(options, progress=send)):
            send(read)
        send(None)
    except (CannotRunError, OSError) as error:
        send(error)
    except Exception as error:
        logging.exception("The files could not be read")
        send(RuntimeError(repr(error)))
    sender.shutdown()
