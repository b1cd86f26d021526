"""A rule notice is a line for the log, when a worker's rules meet those that are stored."""

import logging
from collections.abc import Iterator

from worker.engine.records import Rules
from worker.model.calendar import BEFORE_ANY_DAY, days_of, format_day, format_month
from worker.rules.parameters import PARAMETERS
from worker.state.market_state import MarketState
from worker.state.pages import Pages
from worker.state.partition_state import PARTITION_STATE, PartitionState

Notice = tuple[int, str]  # a level of logging, and the text


def rule_notices(pages: Pages, record: Rules) -> Iterator[Notice]:
    """Call before the record is applied. A partition with no market has nothing to say."""
    stored = pages.view(PARTITION_STATE, PartitionState)
    if not stored.markets:
        return
    given = PartitionState(overrides=stored.overrides, shadows=stored.shadows)
    given.override(record.overrides, record.shadows)
    names = {each.name for each in stored.overrides}
    if record.overrides is None and (standing := names & PARAMETERS.keys()):
        yield logging.INFO, f"The stored overrides stand: {', '.join(sorted(standing))}"
    if record.overrides is None and (retired := names - PARAMETERS.keys()):
        yield logging.WARNING, f"Retired parameters are ignored: {', '.join(sorted(retired))}"
    if record.shadows is None and stored.shadows:
        yield logging.INFO, f"The stored shadows stand: {', '.join(stored.shadows)}"
    for market in sorted(stored.markets):
        if stored.label_of(market) != given.label_of(market):
            yield logging.WARNING, f"The shadow {market} stops, and keeps its last results"
        elif changed := given.rules_of(market).differences(stored.rules_of(market)):
            parameters = ", ".join(sorted({each.name for each in changed}))
            reach = _reach(MarketState(pages, market), min(each.from_day for each in changed))
            yield logging.WARNING, f"The rules of {market} change, in {parameters}. {reach}"


def _reach(state: MarketState, first_day: int) -> str:
    """The results that a change from that Trading Day on can revise, as a sentence."""
    months = [month for month in state.settled_months() if days_of(month).stop > first_day]
    if not months:
        return "It has no result that this can revise."
    finals = list(filter(state.is_final, months))
    since = "" if first_day == BEFORE_ANY_DAY else f" from {format_day(first_day)} on"
    closed = f"{len(finals)} closed ({_span(finals)})" if finals else "none closed"
    return (
        f"Its results and statements{since} will be revised wherever they differ: "
        f"{len(months)} month(s) ({_span(months)}), {closed}."
    )


def _span(months: list[int]) -> str:
    return " to ".join(dict.fromkeys(map(format_month, (months[0], months[-1]))))
