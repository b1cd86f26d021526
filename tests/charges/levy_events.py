"""The event of the made-up levy."""

from worker.model.events.bases import MonthEvent
from worker.model.fields import Dollars


class LevyRate(MonthEvent, tag="levy_rate", frozen=True):
    """The levy's rate in one Trading Month."""

    dollars_per_mwh: Dollars
