"""wemsettle: real-time settlement for Western Australia's Wholesale Electricity Market."""

from importlib import import_module

from worker.model import catalogue

catalogue.supply(lambda: import_module("worker.charges"))
