"""A made-up charge, which is no rule of the WEM: a levy on each MWh that a facility sends out."""

from collections.abc import Iterator
from typing import Literal, TypedDict

import numpy as np

from tests.charges.levy_events import LevyRate
from worker.figures.billing import READING_LACKS, Billing, Column, Service
from worker.figures.charge import Causes, Charge, Figure, ResultType
from worker.figures.days import ClosedDay, Run
from worker.figures.evidence import Subject
from worker.figures.grids import Grid, as_results
from worker.figures.readings import reading_caveats, readings_in
from worker.figures.result_columns import ResultColumns
from worker.model.calendar import month_of_day
from worker.model.result_fields import IntervalHeading
from worker.model.working import Working
from worker.rules.formula import Formula, Symbol, greater
from worker.state.shelves import EventShelves

LEVY = Formula("levy", "Levy", "made up", greater(Symbol("mwh", "MWh"), 0) * Symbol("rate", "Rate"))
INPUTS = EventShelves.named("levy")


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


def grids_in(day: ClosedDay, run: Run) -> Iterator[Grid]:
    for event in day.state[INPUTS.monthly].view(month_of_day(day.day)).of_type(LevyRate):
        mwh = readings_in(day.state, run).energy_wh / 1e6
        inputs = {"mwh": mwh, "rate": np.full_like(mwh, event.dollars_per_mwh)}
        for figure, values in (inputs | {"levy": LEVY(**inputs)}).items():
            yield Grid(figure, run.intervals, run.roster.facilities, run.roster.owners, values)


def work_out(day: ClosedDay) -> Iterator[ResultColumns]:
    for run in day.runs:
        if grids := list(grids_in(day, run)):
            yield as_results("levy", grids, reading_caveats(day).on("levy"))


def working(subject: Subject) -> Working | None:
    if row := subject.row("facility"):
        return Working([LEVY.step(row)], [], [])
    return subject.sum_of_facilities(LEVY, "levies")


RESULT = ResultType(
    "levy",
    Levy,
    figures=(Figure("levy", working, of="either", lacks=READING_LACKS),),
    needs="a `levy_rate`",
    causes=Causes((), of_own_row=("mwh", "rate")),
)
COLUMN = Column("levy", "levy", "levy", LEVY.clause, Service("levy", "levy", "levy"))
CHARGE = Charge(
    "levy",
    events=(LevyRate,),
    inputs=INPUTS,
    results=(RESULT,),
    work_out=work_out,
    grids=lambda day: (grid for run in day.runs for grid in grids_in(day, run)),
    billing=Billing(pools=[[[COLUMN]]]),
)
