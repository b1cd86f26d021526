"""Load Following is selected at set times, from the offers made by then (Balancing, 3.4.2)."""

from worker.charges.options.pages import REVIEWED_OFFERS
from worker.engine.state.events_in_force import E
from worker.engine.state.market_state import MarketState
from worker.model.calendar import (
    INTERVAL_US,
    INTERVALS_PER_DAY,
    day_of,
    parse_interval,
    parse_time_us,
)
from worker.model.event_bases import Event
from worker.rules.option_parameters import LFAS_REVIEWS_A_DAY
from worker.rules.options.offers import Submission
from worker.rules.rulebook import Rulebook


def review_period(rules: Rulebook, interval: int) -> range:
    """The intervals that go by one review, which is held as the first of them starts."""
    length = INTERVALS_PER_DAY // rules.value(LFAS_REVIEWS_A_DAY, day_of(interval))
    return range(first := interval - interval % length, first + length)


def is_in_time(rules: Rulebook, offer: Submission) -> bool:
    """Chosen: a `late_because` marks a material change, for which the paper allows a review."""
    review_us = review_period(rules, parse_interval(offer.interval)).start * INTERVAL_US
    return bool(offer.late_because) or parse_time_us(offer.submitted) <= review_us


def keep_for_review(books: MarketState, standing: Event | None, *others: Event | None) -> None:
    """Of versions of one offer, keep the latest in time if the one that stands is not."""
    if isinstance(standing, Submission) and not is_in_time(books.rules, standing):
        for each in others:
            if isinstance(each, Submission) and is_in_time(books.rules, each):
                books[REVIEWED_OFFERS].edit(parse_interval(each.interval)).keep(each)


def as_reviewed(books: MarketState, offer: E) -> E | None:
    if not isinstance(offer, Submission) or is_in_time(books.rules, offer):
        return offer
    earlier = books[REVIEWED_OFFERS].view(parse_interval(offer.interval)).get(offer)
    return earlier if isinstance(earlier, type(offer)) else None
