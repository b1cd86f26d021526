"""Runs a command until this process's standard input closes, then stops it.

The kernel closes that pipe however the parent ends, SIGKILL included, so the command
is never left an orphan. Run as a script; it imports nothing from the package.
"""

import os
import signal
import subprocess
import sys
import threading

STOP_TIMEOUT_SECONDS = 45


def _stop_when_input_closes(child: subprocess.Popen[bytes]) -> None:
    while os.read(0, 1):
        pass
    child.terminate()
    try:
        child.wait(STOP_TIMEOUT_SECONDS)
    except subprocess.TimeoutExpired:
        child.kill()


def main(command: list[str]) -> int:
    """Return the command's exit status, or 128 plus the signal that ended it."""
    child = subprocess.Popen(command, stdin=subprocess.DEVNULL)
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda *_: child.terminate())
    threading.Thread(target=_stop_when_input_closes, args=(child,), daemon=True).start()
    status = child.wait()
    return status if status >= 0 else 128 - status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
