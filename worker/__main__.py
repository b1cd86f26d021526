"""Lets `python -m worker` stand for `wemsettle`."""

from worker.cli.main import main

main()
