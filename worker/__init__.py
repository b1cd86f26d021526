"""wemsettle: real-time settlement for Western Australia's Wholesale Electricity Market."""

from worker.compat import finder

finder.install()
