"""wemsettle: real-time settlement for Western Australia's Wholesale Electricity Market."""

from importlib import import_module

from worker.compat import finder

finder.install()

from worker.model import catalogue  # noqa: E402  # its released names need the finder

catalogue.supply(lambda: import_module("worker.charges"))
