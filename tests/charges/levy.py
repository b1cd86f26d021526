"""A made-up charge, which is no rule of the WEM: a levy on each MWh that a facility sends out.

Run as a script, this file is the `wemsettle` command with the levy added.
"""

from collections.abc import Iterator
from typing import Literal, TypedDict

import numpy as np

from worker.engine.billing import READING_LACKS, Billing, Column, Service
from worker.engine.charge import Causes, Charge, Figure, ResultType
from worker.engine.evidence import Subject
from worker.engine.grids import Grid, facility_rows
from worker.engine.runs import ClosedDay, readings_in
from worker.engine.state.shelves import EventShelves
from worker.model.calendar import month_of_day
from worker.model.catalogue import add_charge
from worker.model.event_bases import MonthEvent
from worker.model.fields import Dollars
from worker.model.result_fields import IntervalHeading
from worker.model.working import Working
from worker.rules.formula import Formula, Symbol, greater

LEVY = Formula("levy", "Levy", "made up", greater(Symbol("mwh", "MWh"), 0) * Symbol("rate", "Rate"))
INPUTS = EventShelves.named("levy")


class LevyRate(MonthEvent, tag="levy_rate", frozen=True):
    """The levy's rate in one Trading Month."""

    dollars_per_mwh: Dollars


class FacilityLevy(TypedDict):
    facility: str
    participant: str
    mwh: float
    rate: float
    levy: float


class Levy(IntervalHeading):
    """The levy of one Trading Interval."""

    type: Literal["levy"]
    facilities: list[FacilityLevy]


def grids(day: ClosedDay) -> Iterator[Grid]:
    for event in day.books[INPUTS.monthly].view(month_of_day(day.day)).of_type(LevyRate):
        for run in day.runs:
            mwh = readings_in(day.books, run).energy_wh / 1e6
            inputs = {"mwh": mwh, "rate": np.full_like(mwh, event.dollars_per_mwh)}
            for figure, values in (inputs | {"levy": LEVY(**inputs)}).items():
                yield Grid(figure, run.intervals, run.roster.facilities, run.roster.owners, values)


def working(subject: Subject) -> Working | None:
    if row := subject.row("facility"):
        return Working([LEVY.step(row)], [], [])
    return subject.sum_of_facilities(LEVY, "levies")


RESULT = ResultType(
    "levy",
    Levy,
    figures=(Figure("levy", working, of="either", lacks=READING_LACKS),),
    work_out=lambda day: facility_rows(grids(day)),
    needs="a `levy_rate`",
    causes=Causes((), of_own_row=("mwh", "rate")),
)
COLUMN = Column("levy", "levy", "levy", LEVY.clause, Service("levy", "levy", "levy"))
CHARGE = Charge(
    "levy",
    events=(LevyRate,),
    inputs=INPUTS,
    results=(RESULT,),
    grids=grids,
    billing=Billing(pools=[[[COLUMN]]]),
)

if __name__ == "__main__":
    add_charge(CHARGE)
    from worker.cli.main import main  # only now, since it fixes the list of charges

    main()
