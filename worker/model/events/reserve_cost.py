"""The inputs of clause 9.9.2."""

from worker.model.events.bases import IntervalEvent, MonthEvent, StandingEvent
from worker.model.fields import AsAt, Dollars, Fraction, Name, QuantityMw


class Price(IntervalEvent, tag="price", frozen=True):
    """The Balancing Price of one Trading Interval, in dollars per MWh."""

    balancing_price: Dollars
    as_at: AsAt | None = None


class ReserveTerms(StandingEvent, tag="reserve_terms", frozen=True):
    """The margins (as fractions) and Spinning Reserve capacities of clause 9.9.2."""

    margin_peak: Fraction
    margin_off_peak: Fraction
    sr_capacity_peak_mw: QuantityMw
    sr_capacity_off_peak_mw: QuantityMw


class SrContract(MonthEvent, tag="sr_contract", frozen=True):
    """A Spinning Reserve contract's quantity and payment for one Trading Month."""

    contract: Name
    quantity_mw: QuantityMw
    payment: Dollars


class Lfas(IntervalEvent, tag="lfas", frozen=True):
    """A participant's Load Following quantities and payments in one Trading Interval."""

    participant: Name
    up_mw: QuantityMw = 0
    up_backup_mw: QuantityMw = 0
    up_payment: Dollars = 0
    down_payment: Dollars = 0


class LfShare(MonthEvent, tag="lf_share", frozen=True):
    """A participant's share of Load Following costs in one Trading Month."""

    participant: Name
    share: Fraction


CostEvent = Price | ReserveTerms | SrContract | Lfas | LfShare
