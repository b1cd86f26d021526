"""Checks and keeps the options' events. They are kept even while the options are off."""

from collections.abc import Iterable

from worker.charges.options.events import OptionEvent
from worker.charges.options.pages import (
    INPUT_INTERVALS,
    INPUT_MONTHS,
    OPTION_INPUTS,
    REVIEWED_OFFERS,
)
from worker.charges.options.reviews import as_reviewed, keep_for_review
from worker.charges.reserve_cost.recorder import MAX_RECORDS
from worker.engine.plain_work import page_with_room
from worker.engine.precedence import Precedence
from worker.engine.state.events_in_force import EventsInForce
from worker.engine.state.market_state import MarketState
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    DAY_US,
    INTERVAL_US,
    MINUTE_US,
    day_of,
    format_time,
    month_of,
    parse_interval,
    parse_time_us,
)
from worker.model.event_bases import IntervalEvent, MonthEvent
from worker.rules import option_parameters as options
from worker.rules.options.offers import FacilityOffer, OffloadBid, PortfolioOffer, Submission
from worker.rules.rulebook import Rulebook

MAX_BANDS = 5000  # in one interval, so that its results fit a Kafka record
_BAND_FIELDS = ("up", "down", "bands")


def keep(books: MarketState, event: OptionEvent) -> bool:
    """Whether that changed anything. May raise BadEventError, having changed nothing."""
    shelf, number = books.place_of(event, OPTION_INPUTS)
    if isinstance(event, Submission):
        _check_gate(event, number, books.rules)
        _check_bands(event, day_of(number), books.rules)
        _check_room(event, shelf.view(number))
    if shelf.view(number).is_full_for(event, MAX_RECORDS):
        raise BadEventError(
            "too_many_records",
            f"there are already {MAX_RECORDS:,} events of options for that period",
        )
    if isinstance(event, IntervalEvent):
        books[INPUT_MONTHS].edit().numbers.add(month_of(number))
        books[INPUT_INTERVALS].edit(month_of(number)).numbers.add(number)
    elif isinstance(event, MonthEvent):
        books[INPUT_MONTHS].edit().numbers.add(number)
    page = shelf.edit(number)
    before, changed = page.get(event), books.losses.note(event, page.keep(event))
    if isinstance(event, Submission):
        reviewed = as_reviewed(books, page.get(event) or event)
        keep_for_review(books, page.get(event), before, event)
        changed |= as_reviewed(books, page.get(event) or event) != reviewed
    return changed


def withdraw(books: MarketState, event: OptionEvent, precedence: Precedence) -> bool:
    """As `keep`, for the withdrawal of an event with that key."""
    page = page_with_room(books, event, OPTION_INPUTS)
    changed = books.losses.note(event, page.withdraw(event, precedence))
    if isinstance(event, Submission):
        reviewed = books[REVIEWED_OFFERS].edit(parse_interval(event.interval))
        changed |= reviewed.withdraw(event, precedence).changed
        if precedence.is_exact:  # the version that stands again may be too late for its review
            keep_for_review(books, page.get(event), *page.versions_of(event))
    return changed


def _check_gate(offer: Submission, interval: int, rules: Rulebook) -> None:
    """Balancing, 3.8.2. By 3.4.2, a portfolio's last chance is the start of the Trading Day."""
    notice_us = rules.value(options.GATE_CLOSURE_MINUTES, day_of(interval)) * MINUTE_US
    gate_us = interval * INTERVAL_US - notice_us
    if isinstance(offer, PortfolioOffer):
        gate_us = day_of(interval) * DAY_US
    if parse_time_us(offer.submitted) > gate_us and not offer.late_because:
        raise BadEventError(
            "late_offer",
            f"`submitted` is {offer.submitted!r}, after gate closure at {format_time(gate_us)}, "
            "and there is no `late_because`",
        )


def _check_bands(offer: Submission, day: int, rules: Rulebook) -> None:
    is_portfolio = isinstance(offer, PortfolioOffer)
    limit = options.PORTFOLIO_BANDS_LIMIT if is_portfolio else options.OFFER_BANDS_LIMIT
    prices = [offer.price] if isinstance(offer, OffloadBid) else []
    for field in _BAND_FIELDS:
        bands, most = getattr(offer, field, ()), rules.value(limit, day)
        if len(bands) > most:
            problem = f"`{field}` has {len(bands)} bands, and `{limit.name}` is {most}"
            raise BadEventError("too_many_bands", problem)
        prices += [band.price for band in bands]
    floor = rules.value(options.OFFER_PRICE_FLOOR, day)
    cap = rules.value(options.OFFER_PRICE_CAP, day)
    for price in prices:
        if not floor <= price <= cap:
            raise BadEventError(
                "price_out_of_range",
                f"a price is {price:.10g}, outside {floor:g} to {cap:g}: "
                "see `offer_price_floor` and `offer_price_cap`",
            )


def _check_room(offer: Submission, held: EventsInForce) -> None:
    added = _band_count([offer])
    if (
        added
        and _band_count(held.events.values()) - _band_count([held.get(offer)]) + added > MAX_BANDS
    ):
        problem = f"the interval's offers would have over {MAX_BANDS:,} bands"
        raise BadEventError("too_many_records", problem)


def _band_count(events: Iterable[object]) -> int:
    count = 0
    for each in events:
        if type(each) is FacilityOffer:
            count += len(each.up) + len(each.down)
        elif type(each) is PortfolioOffer:
            count += len(each.bands)
    return count
