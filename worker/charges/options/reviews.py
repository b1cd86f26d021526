"""A review is a set time at which Load Following is selected (Balancing, 3.4.2).

It goes by the offers made by then. So beside the options' events, there are pages for any offer
that stood at its review and has since been replaced.
"""

from worker.model.calendar import (
    INTERVAL_US,
    INTERVALS_PER_DAY,
    day_of,
    parse_interval,
    parse_time_us,
)
from worker.model.events.bases import Event
from worker.model.events.offers import Submission
from worker.rules.option_parameters import LFAS_REVIEWS_A_DAY
from worker.rules.rulebook import Rulebook
from worker.state.events_in_force import E, EventsInForce
from worker.state.market_state import MarketState
from worker.state.shelves import EventShelves, Shelving

OPTION_INPUTS = EventShelves.named("option inputs", per="interval")
# Offers that stood at their Load Following review, and that a later one has replaced.
REVIEWED_OFFERS = Shelving(EventsInForce, "reviewed offers", "interval")


def review_period(rules: Rulebook, interval: int) -> range:
    """The intervals that go by one review, which is held as the first of them starts."""
    length = INTERVALS_PER_DAY // rules.value(LFAS_REVIEWS_A_DAY, day_of(interval))
    return range(first := interval - interval % length, first + length)


def is_in_time(rules: Rulebook, offer: Submission) -> bool:
    """Chosen: a `late_because` marks a material change, for which the paper allows a review."""
    review_us = review_period(rules, parse_interval(offer.interval)).start * INTERVAL_US
    return bool(offer.late_because) or parse_time_us(offer.submitted) <= review_us


def keep_for_review(state: MarketState, standing: Event | None, *others: Event | None) -> None:
    """Of versions of one offer, keep the latest in time if the one that stands is not."""
    if isinstance(standing, Submission) and not is_in_time(state.rules, standing):
        for each in others:
            if isinstance(each, Submission) and is_in_time(state.rules, each):
                state[REVIEWED_OFFERS].edit(parse_interval(each.interval)).put(each)


def as_reviewed(state: MarketState, offer: E) -> E | None:
    if not isinstance(offer, Submission) or is_in_time(state.rules, offer):
        return offer
    earlier = state[REVIEWED_OFFERS].view(parse_interval(offer.interval)).get(offer)
    return earlier if isinstance(earlier, type(offer)) else None
