"""The recorder keeps the options' events whole, even while the options are off.

The options need one of their own since an offer can be refused, for being late or out of range, and
since Load Following is selected from the version that stood at its review.
"""

from collections.abc import Iterable

from worker.charges.options.reviews import (
    OPTION_INPUTS,
    REVIEWED_OFFERS,
    as_reviewed,
    keep_for_review,
    review_period,
)
from worker.charges.reserve_cost.inputs import MAX_RECORDS
from worker.model.bad_event import BadEventError
from worker.model.calendar import (
    DAY_US,
    HALF_HOUR,
    INTERVAL_US,
    MINUTE_US,
    day_of,
    format_time,
    parse_month,
    parse_time_us,
)
from worker.model.events.bases import IntervalEvent, MonthEvent
from worker.model.events.offers import FacilityOffer, OffloadBid, PortfolioOffer, Submission
from worker.model.events.options import DemandForecast, FundEvent, OptionEvent
from worker.rules import option_parameters as options
from worker.rules.rulebook import Rulebook
from worker.state.events_in_force import EventsInForce
from worker.state.limits import MAX_EVENTS_IN_A_PAGE
from worker.state.market_state import MarketState
from worker.state.precedence import Precedence
from worker.state.touched import Touched

MAX_BANDS = 5000  # in one interval, so that its results fit a Kafka record
_BAND_FIELDS = ("up", "down", "bands")


def take_option_event(
    state: MarketState, touched: Touched, event: OptionEvent, withdrawal: Precedence | None
) -> None:
    if not isinstance(event, Submission):
        most_events = MAX_EVENTS_IN_A_PAGE if withdrawal else MAX_RECORDS
        changed = state.keep(event, withdrawal, OPTION_INPUTS, most_events)
    elif withdrawal:
        changed = _withdraw_offer(state, event, withdrawal)
    else:
        changed = _keep_offer(state, event)
    if isinstance(event, IntervalEvent):  # a forecast comes before its interval is settled
        state.add_others([event.number], HALF_HOUR)
    elif isinstance(event, MonthEvent):
        state.contents.edit().months.add(parse_month(event.month))
    if changed and state.rules.has_options:
        _touch(state, touched, event)


def _touch(state: MarketState, touched: Touched, event: OptionEvent) -> None:
    if isinstance(event, FundEvent):
        touched.months.update(state.contents.view().months)
        return
    touched.add_for(event)
    # Load Following goes by the mean forecast price of its whole review period.
    if isinstance(event, Submission | DemandForecast) and state.rules.value(
        options.LFAS_SELECTION, day_of(event.number)
    ):
        touched.add(review_period(state.rules, event.number))


def _keep_offer(state: MarketState, offer: Submission) -> bool:
    shelf, interval = state[OPTION_INPUTS.timed], offer.number
    _check_gate(offer, interval, state.rules)
    _check_bands(offer, day_of(interval), state.rules)
    _check_room(offer, shelf.view(interval))
    before = shelf.view(interval).get(offer)
    changed = state.keep(offer, None, OPTION_INPUTS, MAX_RECORDS)
    standing = shelf.view(interval).get(offer)
    reviewed = as_reviewed(state, standing or offer)
    keep_for_review(state, standing, before, offer)
    return changed or as_reviewed(state, standing or offer) != reviewed


def _withdraw_offer(state: MarketState, offer: Submission, withdrawal: Precedence) -> bool:
    changed = state.keep(offer, withdrawal, OPTION_INPUTS)
    changed |= state[REVIEWED_OFFERS].edit(offer.number).put(offer, withdrawal).changed
    if withdrawal.is_exact:  # the version that stands again may be too late for its review
        page = state[OPTION_INPUTS.timed].view(offer.number)
        keep_for_review(state, page.get(offer), *page.versions_of(offer))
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


def _check_room(offer: Submission, page: EventsInForce) -> None:
    added = _band_count([offer])
    if (
        added
        and _band_count(page.events.values()) - _band_count([page.get(offer)]) + added > MAX_BANDS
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
