"""A caveat of an option's result says which output is missing, or that its rule has ended."""

from worker.charges.options.inputs import generators_in
from worker.figures.caveat_map import CaveatMap
from worker.figures.days import ClosedDay
from worker.figures.known_shares import ONE_PARTICIPANT
from worker.figures.readings import NO_READING_CAVEAT, add_suspicions, readings_in
from worker.model.calendar import INTERVALS_PER_DAY
from worker.rules.appendix_2.readings import MISSING
from worker.rules.reform import REFORM_DAY, SUPERSEDED


def output_caveats(day: ClosedDay) -> CaveatMap:
    """The caveats of results that rest on every generator's output. They affect all figures."""
    found, state = offer_caveats(day.day), day.state
    for run in day.runs:
        names = generators_in(run.roster)
        source = readings_in(state, run, names).source
        found.add(NO_READING_CAVEAT, run.slots, source == MISSING, names)
        add_suspicions(found, state, run, names)
        if len(run.roster.participants) == 1:
            found.add(ONE_PARTICIPANT, run.slots)
    return found


def offer_caveats(day: int) -> CaveatMap:
    """The caveats of results that rest on offers alone."""
    found = CaveatMap(day)
    if day >= REFORM_DAY:
        found.add(SUPERSEDED, range(INTERVALS_PER_DAY))
    return found
