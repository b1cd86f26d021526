"""The caveats of the options' results."""

from worker.charges.options.inputs import generators_in
from worker.engine.caveat_map import CaveatMap
from worker.engine.reading_caveats import NO_READING_CAVEAT, add_market_caveats, add_suspicions
from worker.engine.runs import ClosedDay
from worker.model.caveats import Caveat, merged
from worker.rules.appendix_2.readings import MISSING
from worker.rules.reform import REFORM_DAY, SUPERSEDED


def output_caveats(day: ClosedDay) -> CaveatMap:
    """For those that rest on every generator's output."""
    found, books = CaveatMap(day.day), day.books
    for run in day.runs:
        names = generators_in(run.roster)
        source = run.roster.readings(books.days.view(day.day), names, run.slots).source
        found.add(NO_READING_CAVEAT, run.slots, source == MISSING, names)
        add_suspicions(found, books, run, names)
        add_market_caveats(found, run)
    return found


def offer_caveats(day: int) -> list[Caveat]:
    """For those that rest on offers alone."""
    return merged([(SUPERSEDED, "")] if day >= REFORM_DAY else [])
