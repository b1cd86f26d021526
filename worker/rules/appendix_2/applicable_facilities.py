"""Which facilities share in Spinning Reserve costs (Appendix 2, 2.30A.2 and 2.30.7A)."""

from collections.abc import Collection

from worker.model.events.core import NO_GENERATORS, Facility


def applicable_facilities(registered: Collection[Facility]) -> list[Facility]:
    """Of the facilities registered in an interval, the applicable ones, in order of name.

    That is every generator, and generation that serves an Intermittent Load, but not an
    exempt Intermittent Generator (2.30A.2). An aggregated Scheduled Generator's units count in
    its place (2.30.7A). Any other aggregate counts whole, and its units do not.
    """
    aggregates = {unit.part_of for unit in registered}
    whole = {each.facility for each in registered if each.class_ != "scheduled"}
    split = aggregates - whole
    applicable = (
        facility
        for facility in registered
        if facility.class_ not in NO_GENERATORS
        and not (facility.exempt and facility.class_ == "intermittent")
        and facility.facility not in split
        and facility.part_of not in whole
    )
    return sorted(applicable, key=lambda facility: facility.facility)
