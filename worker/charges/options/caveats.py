"""The caveats of the options' results."""

from worker.charges.options.inputs import generators_in
from worker.engine.caveat_map import CaveatMap
from worker.engine.known_shares import NO_READING_CAVEAT, ONE_PARTICIPANT
from worker.engine.reading_caveats import add_suspicions
from worker.engine.runs import ClosedDay
from worker.model.calendar import INTERVALS_PER_DAY
from worker.rules.appendix_2.readings import MISSING
from worker.rules.reform import REFORM_DAY, SUPERSEDED


def output_caveats(day: ClosedDay) -> CaveatMap:
    """The caveats of results that rest on every generator's output. They affect all figures."""
    found, books = offer_caveats(day.day), day.books
    for run in day.runs:
        names = generators_in(run.roster)
        source = run.roster.readings(books.days.view(day.day), names, run.slots).source
        found.add(NO_READING_CAVEAT, run.slots, source == MISSING, names)
        add_suspicions(found, books, run, names)
        if len(run.roster.participants) == 1:
            found.add(ONE_PARTICIPANT, run.slots)
    return found


def offer_caveats(day: int) -> CaveatMap:
    """The caveats of results that rest on offers alone."""
    found = CaveatMap(day)
    if day >= REFORM_DAY:
        found.add(SUPERSEDED, range(INTERVALS_PER_DAY))
    return found
